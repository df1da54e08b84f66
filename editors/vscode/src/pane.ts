// The pane that shows a result's text. An output view would scroll to the end, past the status.

import * as vscode from "vscode";

const VIEW = "grid.results";
const STYLE = "font: var(--vscode-editor-font-size) / 1.35 var(--vscode-editor-font-family); margin: 0.5em 0";

export class TextPane implements vscode.WebviewViewProvider, vscode.Disposable {
  private readonly registration = vscode.window.registerWebviewViewProvider(VIEW, this);
  private view: vscode.WebviewView | undefined;
  private text = "";
  private shown = 0;

  async show(text: string): Promise<void> {
    this.text = text;
    this.shown += 1;
    this.draw();
    await vscode.commands.executeCommand("setContext", "grid.hasResults", true);
    await vscode.commands.executeCommand(`${VIEW}.focus`, { preserveFocus: true });
  }

  resolveWebviewView(view: vscode.WebviewView): void {
    this.view = view;
    view.webview.options = { enableScripts: true, localResourceRoots: [] };
    view.onDidDispose(() => (this.view = undefined));
    this.draw();
  }

  private draw(): void {
    if (!this.view) return;
    const escaped = this.text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
    // VS Code carries the scroll position over to new content once that has loaded, so it is undone after that.
    this.view.webview.html = `<!DOCTYPE html>
      <meta http-equiv="Content-Security-Policy"
        content="default-src 'none'; style-src 'unsafe-inline'; script-src 'nonce-top'">
      <pre style="${STYLE}" data-result="${String(this.shown)}">${escaped}</pre>
      <script nonce="top">addEventListener("load", () => setTimeout(() => scrollTo(0, 0), 50))</script>`;
  }

  dispose(): void {
    this.registration.dispose();
  }
}
