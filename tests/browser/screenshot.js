// Takes the manual's picture: CFDA=/path/to/cfda node screenshot.js OUT.png [WIDTH HEIGHT]

import { launch, open, sinrReaches } from "./radar.js";

const [path, width = 1440, height = 860] = process.argv.slice(2);
const browser = await launch();
const { page, close } = await open(browser, { view: { viewport: { width: Number(width), height: Number(height) } } });
try {
  const adaptation = page.getByRole("switch", { name: "Adaptation" });
  await sinrReaches(page, 30, 60);
  await page.waitForTimeout(4000);
  await adaptation.click();
  await page.waitForTimeout(3000);
  await adaptation.click();
  await page.waitForTimeout(5000);
  await page.screenshot({ path, fullPage: true });
} finally {
  await close();
  await browser.close();
}
