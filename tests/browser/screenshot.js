// Takes the manual's picture: CFDA=/path/to/cfda node screenshot.js OUT.png [WIDTH HEIGHT]

import { launch, open } from "./radar.js";

const [path, width = 1440, height = 860] = process.argv.slice(2);
const browser = await launch();
const { page, close } = await open(browser, { view: { viewport: { width: Number(width), height: Number(height) } } });
try {
  // By then the target has made half of a turn.
  await page.locator("#clock", { hasText: /· 5\d\.\d s/ }).waitFor();
  // A thin box, from 9 to 14 km.
  const { x, y, width, height } = await page.locator("#range-doppler").boundingBox();
  await page.mouse.move(x + 0.6 * width, y + height / 2);
  await page.mouse.down();
  await page.mouse.move(x + 0.84 * width, y + height / 2);
  await page.mouse.up();
  await page.mouse.move(0, 0);
  await page.waitForResponse((response) => response.url().includes("range_m") && response.status() === 200);
  await page.locator("#clock", { hasText: /· (5[5-9]|[6-9]\d)\.\d s/ }).waitFor();
  await page.locator("#status", { hasText: "Live" }).waitFor();
  await page.screenshot({ path });
} finally {
  await close();
  await browser.close();
}
