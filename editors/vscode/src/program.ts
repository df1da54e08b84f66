// Finds the `grid` program: by the setting, inside the package, or on PATH.

import * as fs from "node:fs";
import * as os from "node:os";
import * as path from "node:path";
import * as vscode from "vscode";

const NAME = process.platform === "win32" ? "grid.exe" : "grid";

/** Gives a full path, or throws an error that tells the user what to do. */
export function findProgram(extensionPath: string): string {
  const configured = configuredPath();
  if (configured) {
    if (!isProgram(configured)) {
      throw new Error(`The setting grid.path is "${configured}", which is not the full path of a program.`);
    }
    return configured;
  }
  const folders = [path.join(extensionPath, "bin"), ...(process.env.PATH ?? "").split(path.delimiter)];
  const found = folders.map((folder) => path.join(folder, NAME)).find(isProgram);
  if (!found) {
    throw new Error(
      "The grid program was not found. Install it with `cargo install --locked --path .` in a clone of gridlang, " +
        "or give its full path in the setting grid.path.",
    );
  }
  return found;
}

function configuredPath(): string | undefined {
  const settings = vscode.workspace.getConfiguration("grid");
  const value = vscode.workspace.isTrusted ? settings.get<string>("path") : settings.inspect<string>("path")?.globalValue;
  return value?.replace(/^~(?=[/\\])/, os.homedir());
}

/** A relative path is none, since it would lead into the workspace. */
function isProgram(file: string): boolean {
  try {
    fs.accessSync(file, fs.constants.X_OK);
    return path.isAbsolute(file) && fs.statSync(file).isFile();
  } catch {
    return false;
  }
}
