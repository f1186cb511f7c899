// Zooming, the colour scale, the themes and the layout, in a real browser against the real binary.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { History } from "../../src/display/page/history.js";
import { launch, open, withScene } from "./radar.js";

const CAR_PARK = `[radar]
carrier_hz = 5.8e9\nbandwidth_hz = 16e6\noffset_hz = 0\npulse_s = 2e-6\npri_s = 100e-6\npulses = 16
[array]\ntx = 2\nrx = 2\nspacing_m = 0.0258
[scene]\nhold_ranges = true\ntargets = [{ range_m = 110, velocity_mps = 20, snr_db = 20 }]`;

const browser = await launch();
after(() => browser.close());

async function visit(context, options) {
  const opened = await open(browser, options);
  context.after(opened.close);
  await opened.page.locator("#range-doppler[aria-description]").waitFor();
  return opened;
}

/** Waits until what a plot's two axes span, as [low, high] in metres and so on, passes a test. */
async function spansWhen(page, id, holds) {
  for (let text = null; ;) {
    text = await (await page.waitForFunction(([id, last]) => {
      const now = document.getElementById(id).getAttribute("aria-description");
      return now !== last && now;
    }, [id, text], { polling: 50 })).jsonValue();
    const [a, b, c, d] = [...text.replaceAll("−", "-").matchAll(/(-?[\d.]+)( km)?/g)].map(([, value, km]) => value * (km ? 1000 : 1));
    if (holds(b - a, d - c, a)) return { width: b - a, height: d - c, left: a };
  }
}

/** The page's pixel at these shares of a canvas, from its top left. */
async function spot(page, id, across, down) {
  const { x, y, width, height } = await page.locator(`#${id}`).boundingBox();
  return [x + across * width, y + down * height];
}

async function drag(page, from, to) {
  await page.mouse.move(...from);
  await page.mouse.down();
  await page.mouse.move(...to, { steps: 3 });
  await page.mouse.up();
}

const pictureWhen = (page, holds) =>
  page.waitForResponse(async (response) => response.url().includes("page/picture") && response.status() === 200 && holds(await response.json()));

test("the wheel and the mouse zoom and pan one axis or both, and the radar draws that span", async (context) => {
  const { page, errors } = await visit(context);
  await page.getByRole("button", { name: "Fit tracks" }).click();
  const [id, at] = ["range-doppler", (across, down) => spot(page, "range-doppler", across, down)];
  const whole = await spansWhen(page, id, (width) => width > 14_000);

  await page.mouse.move(...await at(0.7, 0.4));
  await page.mouse.wheel(0, -400);
  const both = await spansWhen(page, id, (width, height) => width < 0.6 * whole.width && height < 0.6 * whole.height);
  await spansWhen(page, "profile", (width) => width === both.width);
  await pictureWhen(page, ({ ranges }) => Math.abs(ranges.first - both.left) < 200 && ranges.step * ranges.count < 1.1 * both.width);

  await page.mouse.move(...await at(0.5, 0.93));
  await page.mouse.wheel(0, -400);
  const one = await spansWhen(page, id, (width, height) => width < 0.6 * both.width && height === both.height);
  await drag(page, await at(0.3, 0.93), await at(0.6, 0.93));
  await spansWhen(page, id, (width, height, left) => Math.abs(width - one.width) < 150 && left < one.left - 500);

  await page.locator("#doppler-panel").getByRole("button", { name: "Reset" }).click();
  await spansWhen(page, id, (width, height) => width === whole.width && height === whole.height);
  await drag(page, await at(0.6, 0.2), await at(0.8, 0.5));
  await spansWhen(page, id, (width, height) => width < 0.4 * whole.width && height < 0.5 * whole.height);
  await page.getByRole("button", { name: "Reset zoom" }).click();
  await spansWhen(page, id, (width, height) => width === whole.width && height === whole.height);
  assert.deepEqual(errors, []);
});

test("two fingers zoom along the line between them, and the plan stays to scale", async (context) => {
  const { page, errors } = await visit(context, { view: { viewport: { width: 1180, height: 820 }, hasTouch: true } });
  await page.getByRole("button", { name: "Fit tracks" }).tap();
  const screen = await page.context().newCDPSession(page);
  async function spread(id) {
    for (const [type, apart] of [["touchStart", 0.1], ["touchMove", 0.2], ["touchMove", 0.3]]) {
      const fingers = await Promise.all([-1, 1].map((side) => spot(page, id, 0.5 + side * apart, 0.4)));
      await screen.send("Input.dispatchTouchEvent", { type, touchPoints: fingers.map(([x, y], id) => ({ x, y, id })) });
    }
    await screen.send("Input.dispatchTouchEvent", { type: "touchEnd", touchPoints: [] });
  }
  const map = await spansWhen(page, "range-angle", (width) => width > 14_000);
  await spread("range-angle");
  await spansWhen(page, "range-angle", (width, height) => width < 0.4 * map.width && height === map.height);
  const plan = await spansWhen(page, "plan", (width) => width > 29_000);
  await spread("plan");
  await spansWhen(page, "plan", (width, height) => width < 0.4 * plan.width && Math.abs(width / height - plan.width / plan.height) < 0.05);
  assert.deepEqual(errors, []);
});

test("a car park fills its maps in metres, with a fixed scale and a light theme", async (context) => {
  const { page, errors } = await visit(context, { args: ["park.toml"], files: { "park.toml": CAR_PARK } });
  await page.locator("#range-doppler[aria-description^='Range 0 m to 150 m']").waitFor();
  await pictureWhen(page, ({ ranges }) => ranges.step < 3);

  const [top, fix] = [page.getByRole("spinbutton", { name: "Top of the colour scale" }), page.getByRole("button", { name: "Fix" })];
  await top.fill("25");
  await page.getByRole("button", { name: "Daylight" }).click();
  await pictureWhen(page, () => true);
  await pictureWhen(page, () => true);
  assert.deepEqual([await top.inputValue(), await fix.getAttribute("aria-pressed")], ["25", "true"]);
  await fix.click();
  await page.waitForFunction(() => document.getElementById("level-high").valueAsNumber >= 40);

  await page.reload();
  await page.waitForFunction(() => getComputedStyle(document.getElementById("health")).backgroundColor === "rgb(255, 255, 255)");
  assert.deepEqual(errors, []);
});

/** The names of the controls and the parts of the health that are cut off or covered. */
const outOfView = () => [...document.querySelectorAll("button, input, select, #status, #counters span, #stages .gauge")]
  .filter((part) => part.checkVisibility())
  .filter((part) => {
    const { left, top, right, bottom } = part.getBoundingClientRect();
    const edges = [[left + 1, (top + bottom) / 2], [right - 1, (top + bottom) / 2], [(left + right) / 2, top + 1], [(left + right) / 2, bottom - 1]];
    return !edges.every(([x, y]) => part.contains(document.elementFromPoint(x, y)));
  })
  .map((part) => part.ariaLabel ?? (part.id || part.textContent));

const targets = (count) => Array.from({ length: count }, (_, index) => `[[scene.targets]]\nrange_m = ${1000 + 500 * index}\nsnr_db = 0\non = false\n`).join("");

for (const [name, options] of [["the built-in scene", {}], ["24 emitters", withScene(targets(24))]]) {
  for (const [hasTouch, sizes] of [[false, [[1366, 650]]], [true, [[820, 1180], [1180, 820], [1024, 768]]]]) {
    test(`every control and the health are in view on a ${hasTouch ? "tablet" : "laptop"}, with ${name}`, async (context) => {
      const { page } = await visit(context, { ...options, view: { hasTouch } });
      await page.getByRole("button", { name: "Pause" }).click();
      await page.getByRole("button", { name: "Record" }).click();
      await page.getByText("Recording to").waitFor();
      for (const [width, height] of sizes) {
        await page.setViewportSize({ width, height });
        await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve))));
        assert.deepEqual(await page.evaluate(outOfView), [], `${width} × ${height}`);
      }
      if (!options.args) return;
      await page.getByRole("button", { name: "Target 24" }).click();
      await page.getByRole("slider", { name: "Target 24 Range" }).waitFor();
    });
  }
}

test("a trail is not drawn across a fold in range or in angle", () => {
  const history = new History({ cpi_s: 0.1, ranges_m: [0, 15e3] });
  [[14_800, 80], [14_950, 85], [100, 87], [250, -88], [400, -84]].forEach(([range_m, angle_deg], cpi) =>
    history.remember({ cpi, time_s: cpi / 10, tracks: [{ track: 3, range_m, angle_deg }] }));
  assert.deepEqual(history.trails().get(3).map((stretch) => stretch.length), [2, 1, 2]);
});
