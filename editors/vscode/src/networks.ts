// Tells the server of unsaved changes in tables, and in network files of other formats.
//
// Listing those formats in the client's selector would also make it their formatter and hover provider.

import * as vscode from "vscode";
import {
  DidCloseTextDocumentNotification,
  DidOpenTextDocumentNotification,
  type LanguageClient,
} from "vscode-languageclient/node";

const NETWORK_FILE = /\.(m|raw|cdf|cf|txt|csv|tsv|json)$/i;

export interface UnsavedNetworks {
  dispose(): void;
  /** For a server that has just started. */
  shareAll(): void;
}

export function shareUnsavedNetworks(currentClient: () => LanguageClient | undefined): UnsavedNetworks {
  const shared = new Set<string>();
  const update = (document: vscode.TextDocument): void => {
    const client = currentClient();
    if (!client || document.uri.scheme !== "file" || document.languageId === "grid" || !NETWORK_FILE.test(document.fileName)) {
      return;
    }
    const convert = client.code2ProtocolConverter;
    if (shared.delete(document.fileName)) {
      void client.sendNotification(DidCloseTextDocumentNotification.type, convert.asCloseTextDocumentParams(document));
    }
    if (document.isDirty && !document.isClosed) {
      shared.add(document.fileName);
      void client.sendNotification(DidOpenTextDocumentNotification.type, convert.asOpenTextDocumentParams(document));
    }
  };
  const listeners = vscode.Disposable.from(
    vscode.workspace.onDidChangeTextDocument((change) => {
      update(change.document);
    }),
    vscode.workspace.onDidSaveTextDocument(update),
    vscode.workspace.onDidCloseTextDocument(update),
  );
  return {
    shareAll: () => {
      shared.clear();
      vscode.workspace.textDocuments.forEach(update);
    },
    dispose: () => {
      listeners.dispose();
    },
  };
}
