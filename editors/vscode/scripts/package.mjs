// Builds gridlang.vsix for this platform, with the `grid` program inside.
// Usage: node scripts/package.mjs [PROGRAM]. Without PROGRAM, cargo builds it.

import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import * as path from "node:path";

import { createVSIX } from "@vscode/vsce";
import { build } from "esbuild";

const extension = path.resolve(import.meta.dirname, "..");
const root = path.resolve(extension, "../..");
const name = process.platform === "win32" ? "grid.exe" : "grid";

function buildProgram() {
  const options = { cwd: root, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] };
  execFileSync("cargo", ["build", "--release", "--locked"], options);
  const metadata = JSON.parse(execFileSync("cargo", ["metadata", "--no-deps", "--format-version", "1"], options));
  return path.join(metadata.target_directory, "release", name);
}

const program = process.argv[2] ? path.resolve(process.argv[2]) : buildProgram();
process.chdir(extension);
fs.rmSync("bin", { recursive: true, force: true });
fs.cpSync(program, path.join("bin", name));
const notices = ["LICENSE-MIT", "LICENSE-APACHE", "docs/licences.md"];
fs.writeFileSync("LICENSE.txt", notices.map((file) => fs.readFileSync(path.join(root, file), "utf8")).join("\n\n"));
await build({
  entryPoints: ["src/extension.ts"],
  outfile: "dist/extension.js",
  bundle: true,
  minify: true,
  platform: "node",
  external: ["vscode"],
});
await createVSIX({
  packagePath: "gridlang.vsix",
  target: `${process.platform}-${process.arch}`,
  dependencies: false,
  allowMissingRepository: true,
});
