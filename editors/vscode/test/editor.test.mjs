// Installs gridlang.vsix in a real VS Code, and uses it as a person would.
// CODE_SERVER is the folder that test/install-code-server filled. SCREENSHOT, if set, is where a picture goes.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import * as fs from "node:fs";
import * as os from "node:os";
import * as path from "node:path";
import * as readline from "node:readline";
import { after, before, test } from "node:test";

import { chromium } from "playwright-core";

const MODEL = `# Where do STATCOMs go when load grows by 40 %?
network ieee30
param growth = 1.4
operation powerflow { load_factor = growth, generation_factor = growth, reactive_limits = true }

device statcom: STATCOM at load_buses { count = 1..5, size = 0..250 Mvar step 1 Mvar }

let deviation = sqrt(sum((b.voltage - 1 pu)^2 for b in buses))
let expense = count(statcom) / 5 + sum(u.size for u in statcom) / 1250 Mvar

minimize j: deviation + 0.5 * expense
require band: 0.95 pu <= b.voltage <= 1.05 pu for b in load_buses
let far_end = bus(30).volt`;

const home = fs.mkdtempSync(path.join(os.tmpdir(), "grid editor é "));
let server, browser, page;

async function startServer() {
  const folders = ["--user-data-dir", path.join(home, "data"), "--extensions-dir", path.join(home, "extensions")];
  const entry = [path.join(process.env.CODE_SERVER, "out/node/entry.js"), ...folders];
  const env = { ...process.env, EXTENSIONS_GALLERY: "{}", XDG_CONFIG_HOME: home, XDG_DATA_HOME: home };
  execFileSync(process.execPath, [...entry, "--install-extension", path.resolve("gridlang.vsix")], { env });
  const settings = {
    "workbench.startupEditor": "none",
    "editor.hover.above": false,
    "editor.minimap.enabled": false,
    "files.autoSave": "off",
  };
  fs.mkdirSync(path.join(home, "data/User"), { recursive: true });
  fs.writeFileSync(path.join(home, "data/User/settings.json"), JSON.stringify(settings));

  const off = ["telemetry", "update-check", "workspace-trust", "proxy"].map((name) => `--disable-${name}`);
  const args = [...entry, "--bind-addr", "127.0.0.1:0", "--auth", "none", ...off];
  server = spawn(process.execPath, args, { env, detached: true, stdio: ["ignore", "pipe", "ignore"] });
  for await (const line of readline.createInterface(server.stdout)) {
    const address = /listening on (http:\S+)/.exec(line);
    if (address) {
      server.stdout.resume();
      return address[1];
    }
  }
  throw new Error("code-server did not start");
}

before(async () => {
  const folder = path.join(home, "study");
  fs.mkdirSync(folder);
  fs.writeFileSync(path.join(folder, "statcom.grid"), MODEL);
  fs.writeFileSync(path.join(home, "study/first.grid"), "");
  const address = await startServer();
  const quiet = ["background-networking", "component-update", "sync", "quic"].map((name) => `--disable-${name}`);
  browser = await chromium.launch({
    executablePath: process.env.PATH.split(path.delimiter).map((at) => path.join(at, "chromium")).find(fs.existsSync),
    args: [...quiet, "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
  page = await browser.newPage({ viewport: { width: 1280, height: 760 } });
  page.setDefaultTimeout(90_000);
  await page.goto(`${address}?folder=${encodeURIComponent(folder)}`);
  await page.getByRole("treeitem", { name: "statcom.grid" }).dblclick();
});

after(async () => {
  await browser?.close();
  if (server) process.kill(-server.pid, "SIGKILL");
  fs.rmSync(home, { recursive: true, force: true, maxRetries: 5 });
});

const lineWith = (pattern) => page.locator(".editor-instance .view-line").filter({ hasText: pattern });

async function webviewWith(selector) {
  for (let tries = 0; tries < 450; tries++) {
    for (const frame of page.frames().slice(1)) {
      if (await frame.locator(selector).first().isVisible().catch(() => false)) return frame;
    }
    await page.waitForTimeout(200);
  }
  throw new Error(`no webview shows ${selector}`);
}

// The lines may still shift under the pointer as the editor starts, so it hovers again if nothing shows.
async function hoverBus() {
  const hover = page.locator(".monaco-hover").filter({ hasText: "Neighbours" });
  for (let tries = 0; tries < 20 && !(await hover.isVisible()); tries++) {
    await page.mouse.move(0, 0);
    await lineWith(/far_end/).getByText("30", { exact: true }).hover();
    await hover.waitFor({ timeout: 4000 }).catch(() => {});
  }
  return hover.innerText();
}

test("a model is fixed, solved and reported without leaving the editor", async () => {
  await page.locator(".squiggly-error").first().waitFor();
  assert.match(await hoverBus(), /Bus 30[^]*10\.6 MW[^]*27, 29[^]*0\.992\d pu/);

  await lineWith(/param/).click();
  await page.keyboard.press("Control+B");
  await page.keyboard.press("Control+End");
  await page.keyboard.press("Control+Space");
  await page.locator(".suggest-widget .monaco-list-row.focused").filter({ hasText: "voltage" }).waitFor();
  await page.keyboard.press("Tab");
  await lineWith(/\.voltage$/).waitFor();
  await page.locator(".squiggly-error").waitFor({ state: "detached" });

  await page.locator(".codelens-decoration a", { hasText: "Solve" }).click();
  await lineWith(/minimize.*0\.3648\d*,\sfeasible/).waitFor();
  await lineWith(/device.*7\s\(58\sMvar\)/).waitFor();
  const pane = await webviewWith("pre[data-result='1']");
  assert.match(await pane.locator("pre").innerText(), /^statcom\.grid: Feasible[^]*`band` holds/);
  assert.equal(await pane.evaluate("scrollY"), 0);
  if (process.env.SCREENSHOT) {
    await hoverBus();
    await page.screenshot({ path: process.env.SCREENSHOT, animations: "disabled" });
  }

  // The next result opens at its status too, wherever the last was left.
  assert.ok(await pane.evaluate("scrollTo(0, 1000), scrollY > 0"));
  await page.mouse.move(0, 0);
  await page.locator(".codelens-decoration a", { hasText: "Solve" }).click();
  const next = await webviewWith("pre[data-result='2']");
  await page.waitForTimeout(1000);
  assert.equal(await next.evaluate("scrollY"), 0);

  await page.locator(".codelens-decoration a", { hasText: "Report" }).click();
  await page.getByRole("tab", { name: /Report: statcom\.grid/ }).waitFor();
  const report = await webviewWith("figure svg");
  assert.match(await report.locator("body").innerText(), /STATCOM/);
});

test("the tutorial's first model, typed key by key, is the model", async () => {
  const model = /```grid\n([^`]*)```/.exec(fs.readFileSync("../../docs/tutorial.md", "utf8"))[1];
  await page.keyboard.press("F1");
  await page.keyboard.press("Backspace");
  await page.keyboard.type("first.grid");
  await page.locator(".quick-input-list .monaco-list-row", { hasText: "first.grid" }).first().click();
  await page.getByRole("tab", { name: /first\.grid/ }).waitFor();
  await page.locator(".monaco-editor.focused[data-uri$='first.grid']").waitFor();

  let offered = 0;
  for (const line of model.trimEnd().split("\n")) {
    await page.keyboard.type(line, { delay: 40 });
    // A person pauses here for long enough to be offered completions.
    const offer = page.locator(".suggest-widget.visible").waitFor({ timeout: 1500 });
    offered += await offer.then(() => 1, () => 0);
    await page.keyboard.press("Enter");
  }
  assert.ok(offered > 0, "no completion was open at the end of a line");
  await page.keyboard.press("Control+S");
  const saved = () => fs.readFileSync(path.join(home, "study/first.grid"), "utf8");
  for (let tries = 0; tries < 150 && !saved(); tries++) await page.waitForTimeout(200);
  assert.equal(saved(), model);
});
