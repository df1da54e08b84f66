// Starts the language server, and connects the commands and the results to the editor.

import * as vscode from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

import { shareUnsavedNetworks } from "./networks";
import { findProgram } from "./program";
import { type Result, ResultViews } from "./results";

let client: LanguageClient | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const views = new ResultViews();
  const log = vscode.window.createOutputChannel("Grid Language Server");
  const networks = shareUnsavedNetworks(() => client);
  let starting = Promise.resolve();
  const restart = (): Promise<void> =>
    (starting = starting.then(async () => {
      await deactivate();
      client = await start(context, log, views);
      networks.shareAll();
    }));

  context.subscriptions.push(
    views,
    log,
    networks,
    vscode.commands.registerCommand("grid.restart", restart),
    vscode.workspace.onDidGrantWorkspaceTrust(restart),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("grid.path") && restart()),
    ...["solve", "compare", "report", "cancel"].map((name) =>
      vscode.commands.registerCommand(`grid.${name}`, () => starting.then(() => runOnActiveModel(name))),
    ),
  );
  await restart();
}

export async function deactivate(): Promise<void> {
  const stopping = client;
  client = undefined;
  // A server that has died cannot be stopped, and needs no stopping.
  await stopping?.dispose().catch(() => undefined);
}

async function start(
  context: vscode.ExtensionContext,
  log: vscode.OutputChannel,
  views: ResultViews,
): Promise<LanguageClient | undefined> {
  try {
    const started = new LanguageClient(
      "grid",
      "Grid Language Server",
      { command: findProgram(context.extensionPath), args: ["lsp"], options: { shell: false } },
      { documentSelector: ["file", "untitled"].map((scheme) => ({ language: "grid", scheme })), outputChannel: log },
    );
    started.onNotification("grid/result", (result: Result) => {
      views.show(result);
    });
    await started.start();
    return started;
  } catch (error) {
    void explain(error instanceof Error ? error.message : String(error));
    return undefined;
  }
}

async function explain(message: string): Promise<void> {
  if (await vscode.window.showErrorMessage(message, "Open Settings")) {
    await vscode.commands.executeCommand("workbench.action.openSettings", "grid.path");
  }
}

async function runOnActiveModel(name: string): Promise<void> {
  const document = vscode.window.activeTextEditor?.document;
  if (document?.languageId !== "grid") {
    void vscode.window.showInformationMessage("Open a .grid model first.");
  } else if (client) {
    await vscode.commands.executeCommand(`grid.server.${name}`, client.code2ProtocolConverter.asUri(document.uri));
  } else {
    await vscode.commands.executeCommand("grid.restart");
  }
}
