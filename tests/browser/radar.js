// Starts the radar and a browser on its page.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

/** Tests wait for conditions, never for a time. This only ends one that has failed. */
const PATIENCE_MS = 120_000;

export const CONFIG = fileURLToPath(new URL("../../configs/built-in.toml", import.meta.url));
export const BUILT_IN = readFileSync(CONFIG, "utf8");

/** The options that open the built-in radar with another scene. */
export const withScene = (scene) => ({ args: ["scene.toml"], files: { "scene.toml": BUILT_IN.split("[[scene")[0] + scene } });

export function launch() {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium")).find(existsSync);
  const executablePath = process.env.CHROMIUM ?? onPath;
  if (!executablePath) throw new Error("chromium is not on PATH; install it, or set CHROMIUM");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

/** Runs `cfda run`, or another `command`, in a folder of its own that holds `files`, and opens its page. */
export async function open(browser, { command = "run", args = [], files = {}, env = {}, view = {} } = {}) {
  if (!process.env.CFDA) throw new Error("set CFDA to the full path of the cfda binary");
  const folder = mkdtempSync(join(tmpdir(), "cfda-page-"));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  const radar = spawn(process.env.CFDA, [command, ...args, "--serve", "0", "--quiet"], {
    cwd: folder,
    env: { ...process.env, CFDA_TOKEN: undefined, ...env },
    stdio: ["ignore", "ignore", "pipe"],
  });
  process.once("exit", () => radar.kill());
  const ended = once(radar, "close");
  const url = await new Promise((resolve, reject) => {
    let log = "";
    createInterface({ input: radar.stderr }).on("line", (line) => {
      log += `${line}\n`;
      const found = /http:\/\/[^#\s]+/.exec(line);
      if (found) resolve(found[0]);
    });
    ended.then(() => reject(new Error(`cfda did not serve:\n${log}`)), reject);
  });

  const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, colorScheme: "dark", ...view });
  page.setDefaultTimeout(PATIENCE_MS);
  const [errors, requests] = [[], new Set()];
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (message) => /Content.Security.Policy/.test(message.text()) && errors.push(message.text()));
  page.on("request", (request) => requests.add(request.url()));
  await page.goto(url);

  const stop = () => (radar.kill(), ended);
  const close = async () => {
    await Promise.all([page.close(), stop()]);
    rmSync(folder, { recursive: true });
  };
  return { page, url, folder, errors, requests, stop, close };
}

/** Waits until the page shows an SINR between these. */
export function sinrReaches(page, low_db, high_db) {
  return page.waitForFunction(([low, high]) => {
    const db = Number(document.getElementById("sinr").textContent.replace("−", "-"));
    return db > low && db < high;
  }, [low_db, high_db], { polling: 100 });
}
