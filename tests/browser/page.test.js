// The live page in a real browser, against the real binary.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { fileURLToPath } from "node:url";
import { launch, open, sinrReaches } from "./radar.js";

const CONFIG = fileURLToPath(new URL("../../configs/built-in.toml", import.meta.url));
const BUILT_IN = readFileSync(CONFIG, "utf8");
/** The matched-filter bound for the built-in target, whose SNR is 10 dB. */
const BOUND_DB = 10 + JSON.parse(execFileSync(process.env.CFDA, ["plan", CONFIG, "--json"])).gain_db;

const browser = await launch();
after(() => browser.close());

async function visit(context, options) {
  const opened = await open(browser, options);
  context.after(opened.close);
  return opened;
}

/** Throws a switch, and waits for the radar to take the order. */
async function flip(page, name) {
  const answered = page.waitForResponse("**/api/control");
  await page.getByRole("switch", { name }).click();
  assert.equal((await answered).status(), 200);
}

const rowNear = (page, pattern) => page.locator("#detections tr", { has: page.locator("td:first-child", { hasText: pattern }) });
const targetRow = (page) => rowNear(page, /^(119[89]|120[01])\d$/);
const repeaterRow = (page) => rowNear(page, /^(124[89]|125[01])\d$/);

test("the SINR follows the jammers and the adaptation", async (context) => {
  const { page, url, errors, requests } = await visit(context);
  await targetRow(page).waitFor();
  await repeaterRow(page).waitFor();
  await sinrReaches(page, BOUND_DB - 3, BOUND_DB + 3);

  await flip(page, "Adaptation");
  await sinrReaches(page, -10, 15);
  await flip(page, "Repeater 1");
  await flip(page, "Noise jammer 1");
  await sinrReaches(page, BOUND_DB - 3, BOUND_DB + 3);
  await repeaterRow(page).waitFor({ state: "detached" });
  await flip(page, "Noise jammer 1");
  await sinrReaches(page, -10, 20);
  await flip(page, "Adaptation");
  await sinrReaches(page, BOUND_DB - 3, BOUND_DB + 3);

  await page.getByRole("slider", { name: "Target 1 SNR" }).fill("-10");
  await sinrReaches(page, BOUND_DB - 23, BOUND_DB - 17);
  assert.deepEqual(errors, []);
  assert.deepEqual([...requests].filter((request) => !request.startsWith(url)), []);
});

test("the map is drawn, reads out under the pointer, and moves the probe", async (context) => {
  const { page, errors } = await visit(context);
  await repeaterRow(page).waitFor();
  await sinrReaches(page, BOUND_DB - 3, BOUND_DB + 3);
  // Left of the colour bar, only the repeater is strong enough to be drawn orange or yellow.
  const map = page.locator("#range-doppler");
  const position = await (await page.waitForFunction(() => {
    const canvas = document.getElementById("range-doppler");
    const width = canvas.width - 60;
    const { data } = canvas.getContext("2d").getImageData(0, 0, width, canvas.height);
    const hot = [...Array(data.length / 4).keys()].filter((at) => data[4 * at] > 240 && data[4 * at + 2] < 80);
    const mean = (place) => hot.reduce((sum, at) => sum + place(at), 0) / hot.length;
    return hot.length > 20 && { x: mean((at) => at % width), y: mean((at) => Math.floor(at / width)) };
  }, null, { polling: 100 })).jsonValue();
  await map.hover({ position });
  await page.locator("#readout", { hasText: /12\.[45]\d km, [\d.]+ m\/s\s+[56]\d\.\d dB/ }).waitFor();
  await map.click({ position });
  await page.locator("#probe", { hasText: /^(124[89]|125[01])\d m/ }).waitFor();
  await sinrReaches(page, BOUND_DB + 15, BOUND_DB + 23);
  await targetRow(page).click();
  await page.locator("#probe", { hasText: /^(119[89]|120[01])\d m/ }).waitFor();
  assert.deepEqual(errors, []);
});

test("it fits a tablet, keeps text as text, records, pauses, and says when the radar has gone", async (context) => {
  const name = "<img src=x onerror=alert(1)>.toml";
  const view = { viewport: { width: 820, height: 1180 }, hasTouch: true };
  const { page, folder, errors, stop } = await visit(context, { args: [name], files: { [name]: BUILT_IN }, view });
  await targetRow(page).waitFor();
  assert.equal(await page.locator("#title").textContent(), name);
  assert.equal(await page.locator("#title *").count(), 0);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), view.viewport.width);

  await page.getByRole("button", { name: "Pause" }).tap();
  await page.getByRole("status").getByText("Paused").waitFor();
  await page.getByRole("button", { name: "Record" }).tap();
  await page.getByText("Recording to recording-0001").waitFor();
  assert.ok(existsSync(join(folder, "recording-0001.sigmf-meta")));

  await stop();
  await page.getByRole("alert").getByText("The radar has gone away").waitFor();
  assert.deepEqual(errors, []);
});

test("a token in the address unlocks the page, and then leaves the address", async (context) => {
  const token = "a-token-for-this-test";
  const { page, url } = await visit(context, { env: { CFDA_TOKEN: token } });
  await page.getByRole("alert").getByText("needs its token").waitFor();
  await page.goto(`${url}#token=${token}`);
  await targetRow(page).waitFor();
  assert.equal(page.url(), url);
});
