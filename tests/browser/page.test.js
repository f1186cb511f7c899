// The live page in a real browser, against the real binary.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { BUILT_IN, CONFIG, launch, open, sinrReaches, withScene } from "./radar.js";

/** The built-in scene's echoes, held at their ranges. */
const HELD = withScene(`[scene]
hold_ranges = true
targets = [{ range_m = 12000, velocity_mps = 25, snr_db = 10 }]
repeaters = [{ range_m = 12500, velocity_mps = 26, inr_db = 30 }]
jammers = [{ angle_deg = 25, jnr_db = 50 }]`);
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

const listDetections = (page) => page.getByRole("combobox", { name: "Table" }).selectOption("detections");
const badge = (page, text) => page.locator("#status", { hasText: text }).waitFor();
const noEcho = (page) => page.locator("#receiver", { hasText: /–\s*SINR: no echo at the probe/ }).waitFor();
const rowNear = (page, pattern) => page.locator("#detections tr", { has: page.locator("td:first-child", { hasText: pattern }) });
const targetRow = (page) => rowNear(page, /^(119[89]|120[01])\d$/);
const repeaterRow = (page) => rowNear(page, /^(124[89]|125[01])\d$/);

test("the SINR follows the jammers and the adaptation", async (context) => {
  const { page, url, errors, requests } = await visit(context, HELD);
  await listDetections(page);
  await targetRow(page).waitFor();
  await repeaterRow(page).waitFor();
  await sinrReaches(page, BOUND_DB - 3, BOUND_DB + 3);

  await flip(page, "Adaptation");
  await noEcho(page);
  await badge(page, "Blind");
  await flip(page, "Repeater 1");
  await flip(page, "Noise jammer 1");
  await sinrReaches(page, BOUND_DB - 3, BOUND_DB + 3);
  await repeaterRow(page).waitFor({ state: "detached" });
  await flip(page, "Noise jammer 1");
  await noEcho(page);
  await flip(page, "Adaptation");
  await sinrReaches(page, BOUND_DB - 3, BOUND_DB + 3);

  await page.getByRole("slider", { name: "Target 1 SNR" }).fill("-10");
  await sinrReaches(page, BOUND_DB - 23, BOUND_DB - 17);
  assert.deepEqual(errors, []);
  assert.deepEqual([...requests].filter((request) => !request.startsWith(url)), []);
});

test("the map is drawn, reads out under the pointer, and moves the probe", async (context) => {
  const { page, errors } = await visit(context, HELD);
  await listDetections(page);
  await page.getByRole("combobox", { name: "Maps" }).selectOption("drawn");
  await page.locator("#doppler-panel h2", { hasText: "lobes drawn" }).waitFor();
  await repeaterRow(page).waitFor();
  await sinrReaches(page, BOUND_DB - 3, BOUND_DB + 3);
  // Left of the colour bar, only the repeater is strong enough to be drawn orange or yellow.
  const map = page.locator("#range-doppler");
  const position = await (await page.waitForFunction(() => {
    const canvas = document.getElementById("range-doppler");
    const width = canvas.width - 36;
    const { data } = canvas.getContext("2d").getImageData(0, 0, width, canvas.height);
    const hot = [...Array(data.length / 4).keys()].filter((at) => data[4 * at] > 240 && data[4 * at + 2] < 80);
    const mean = (place) => hot.reduce((sum, at) => sum + place(at), 0) / hot.length;
    return hot.length > 20 && { x: mean((at) => at % width), y: mean((at) => Math.floor(at / width)) };
  }, null, { polling: 100 })).jsonValue();
  await map.hover({ position });
  await page.locator("#readout", { hasText: /12\.[45]\d? km, [\d.]+ m\/s\s+[56]\d\.\d dB/ }).waitFor();
  await map.click({ position });
  await page.locator("#probe", { hasText: /^(124[89]|125[01])\d m/ }).waitFor();
  await sinrReaches(page, BOUND_DB + 15, BOUND_DB + 23);
  await targetRow(page).click();
  await page.locator("#probe", { hasText: /^(119[89]|120[01])\d m/ }).waitFor();
  assert.deepEqual(errors, []);
});

test("a repeater's track gets its verdict, and the probe follows the track that is chosen", async (context) => {
  const { page, errors } = await visit(context);
  const suspect = page.locator("#tracks tr", { hasText: /follows #\d+/ });
  await page.locator("#why", { hasText: "may be false: it follows a nearer track" }).waitFor();
  await sinrReaches(page, BOUND_DB - 3, BOUND_DB + 3);

  // Only a suspect's mark is a solid patch of this red.
  await page.getByRole("button", { name: "Pause" }).click();
  await badge(page, "Paused");
  const position = await (await page.waitForFunction(() => {
    const canvas = document.getElementById("plan");
    const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const isRed = (at) => data[4 * at] === 255 && data[4 * at + 1] === 123 && data[4 * at + 3] === 255;
    const at = [...Array(data.length / 4).keys()].find((at) => [0, -3, 3, -3 * width, 3 * width].every((step) => isRed(at + step)));
    return at && { x: at % width, y: Math.floor(at / width) };
  }, null, { polling: 100 })).jsonValue();
  await page.locator("#plan").click({ position });
  await page.getByText(`Following track #${await suspect.getAttribute("data-key")}`).waitFor();
  const start_m = parseFloat(await page.locator("#probe").textContent());
  await page.getByRole("button", { name: "Pause" }).click();
  await page.waitForFunction((start_m) => Math.abs(parseFloat(document.getElementById("probe").textContent) - start_m) > 40, start_m);
  await sinrReaches(page, BOUND_DB + 17, BOUND_DB + 23);

  await page.locator("#tracks tr", { hasText: "not suspect" }).click();
  await sinrReaches(page, BOUND_DB - 3, BOUND_DB + 3);
  await page.getByRole("button", { name: "Hold" }).click();
  await page.getByText("The probe is fixed").waitFor();
  assert.deepEqual(errors, []);
});

test("a looped replay shows no fault, and can be scrubbed", async (context) => {
  const folder = mkdtempSync(join(tmpdir(), "cfda-take-"));
  context.after(() => rmSync(folder, { recursive: true }));
  execFileSync(process.env.CFDA, ["simulate", CONFIG, "--out", "take", "--duration", "0.5", "--quiet"], { cwd: folder });
  const { page, errors } = await visit(context, { command: "replay", args: [join(folder, "take.sigmf-meta")] });
  await badge(page, "Ended");
  await page.getByRole("button", { name: "Loop" }).click();
  await page.locator("#clock", { hasText: /· ([2-9]|\d\d+)\.\d s/ }).waitFor();
  assert.match(await page.locator("#counters").textContent(), /time0 gaps0 dropped CPIs/);
  await page.getByRole("button", { name: "Pause" }).click();
  await badge(page, "Paused");
  await page.getByRole("slider", { name: "Place in the replay" }).fill("0.2");
  await page.locator("#place", { hasText: /^0\.1[01]\d \/ 0\.500 s$/ }).waitFor();
  assert.deepEqual(errors, []);
});

test("the badge tells a radar that is behind from one whose CPIs are slow", async (context) => {
  const sonar = `[radar]
carrier_hz = 40e3\nbandwidth_hz = 4e3\noffset_hz = 0\npulse_s = 2e-3\npri_s = 0.04\npulses = 100\npropagation_mps = 343
[array]\ntx = 1\nrx = 2\nspacing_m = 0.0043`;
  const { page } = await visit(context, { args: ["sonar.toml"], files: { "sonar.toml": sonar } });
  await page.evaluate(() => {
    const status = document.getElementById("status");
    window.badges = [];
    new MutationObserver(() => window.badges.push(status.textContent)).observe(status, { childList: true });
  });
  await page.locator("#clock", { hasText: /CPI [1-9]/ }).waitFor();
  assert.equal((await page.evaluate(() => window.badges)).includes("No data"), false);

  // No machine is sure to be too slow, so the radar's answer is altered.
  await page.route("**/api/state", async (route) => {
    const json = await (await route.fetch()).json();
    await route.fulfill({ json: { ...json, health: { ...json.health, behind: true, real_time_factor: 0.5 } } });
  });
  await badge(page, "Behind");
  await page.unrouteAll({ behavior: "ignoreErrors" });
});

test("it fits a tablet, keeps text as text, records, pauses, and says when the radar has gone", async (context) => {
  const name = "<img src=x onerror=alert(1)>.toml";
  const view = { viewport: { width: 820, height: 1180 }, hasTouch: true };
  const { page, folder, errors, stop } = await visit(context, { args: [name], files: { [name]: BUILT_IN }, view });
  await page.locator("#tracks tr").first().waitFor();
  assert.equal(await page.locator("#title").textContent(), name);
  assert.equal(await page.locator("#title *").count(), 0);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), view.viewport.width);

  await page.getByRole("button", { name: "Pause" }).tap();
  await page.getByRole("status").getByText("Paused").waitFor();
  await page.getByRole("button", { name: "Record" }).tap();
  await page.getByText("Recording to recording-0001").waitFor();
  // The name is taken at once, and the metadata comes with the first sample.
  assert.ok(existsSync(join(folder, "recording-0001.sigmf-data")));
  await page.getByRole("button", { name: "Pause" }).tap();
  await page.locator("#recording-size", { hasText: /^[\d.]+ [kMG]B, [\d.]+ [MGT]B free \([\d.]+ \w+\)$/ }).waitFor();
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
  await page.locator("#tracks tr").first().waitFor();
  assert.equal(page.url(), url);
});
