// Shows results: their text in a pane, and their reports beside the model.

import * as path from "node:path";
import * as vscode from "vscode";

import { TextPane } from "./pane";

/** The server's `grid/result` notification. */
export interface Result {
  uri: string;
  text?: string;
  html?: string;
}

export class ResultViews implements vscode.Disposable {
  private readonly pane = new TextPane();
  /** The open report of each model. */
  private readonly reports = new Map<string, vscode.WebviewPanel>();

  show({ uri, text, html }: Result): void {
    const name = path.posix.basename(vscode.Uri.parse(uri).path);
    if (text !== undefined) {
      void this.pane.show(`${name}: ${text}`);
    }
    if (html !== undefined) {
      const panel = this.reports.get(uri) ?? this.openReport(uri, name);
      panel.webview.html = html;
      panel.reveal(undefined, true);
    }
  }

  private openReport(uri: string, name: string): vscode.WebviewPanel {
    const panel = vscode.window.createWebviewPanel(
      "grid.report",
      `Report: ${name}`,
      { viewColumn: vscode.ViewColumn.Beside, preserveFocus: true },
      { enableScripts: true, localResourceRoots: [] },
    );
    panel.onDidDispose(() => this.reports.delete(uri));
    this.reports.set(uri, panel);
    return panel;
  }

  dispose(): void {
    vscode.Disposable.from(this.pane, ...this.reports.values()).dispose();
  }
}
