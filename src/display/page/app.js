// Polls the radar and sends it orders, one request at a time, so a slow link is never flooded.

/** @import {Picture, Setup, State} from "./api.js" */
import { Refusal, control, getPicture, getSetup, getState } from "./api.js";
import { Charts } from "./charts.js";
import { Controls } from "./controls.js";
import { byId, setText } from "./dom.js";
import { Badge, announce, showHealth } from "./health.js";
import { Maps } from "./maps.js";
import { Plan } from "./plan.js";
import { showTables } from "./tables.js";
import { View, chooseTheme } from "./view.js";

const PERIOD_MS = 100;
const RETRY_MS = 1000;
const REFUSAL_SHOWN_MS = 6000;

/** Orders yet to be sent. Of those on one subject, such as a slider, only the last matters. @type {Map<string, object>} */
const orders = new Map();
/** @type {{view: View, plan: Plan, maps: Maps, charts: Charts} | null} */ let plots = null;
/** @type {State | null} */ let state = null;
/** @type {Picture | null} */ let picture = null;
let refusal = { text: "", until: 0 };
let [frame, wasGone] = [0, false];
let wake = () => {};

const badge = new Badge();
const controls = new Controls((order, subject) => {
  orders.set(subject, order);
  wake();
});

function draw() {
  frame = 0;
  if (!plots || !state) return;
  plots.view.update(state, picture);
  plots.plan.draw(state);
  if (picture) plots.maps.draw(state, picture);
  plots.charts.draw(state, picture);
}

const redraw = () => void (frame ||= requestAnimationFrame(draw));

/** @param {Setup} setup */
function build(setup) {
  const view = new View(setup, redraw);
  return { view, plan: new Plan(view, controls), maps: new Maps(view, controls), charts: new Charts(view) };
}

/** @param {string} text */
function notify(text) {
  setText("notice", text);
  byId("notice").hidden = !text;
}

async function sendOrders() {
  const due = [...orders.values()];
  orders.clear();
  for (const order of due) {
    await control(order).catch((error) => {
      if (!(error instanceof Refusal)) throw error;
      refusal = { text: `Refused: ${error.message}`, until: performance.now() + REFUSAL_SHOWN_MS };
    });
  }
}

async function refresh() {
  // What answers after a break may be another radar, with other scales.
  if (plots && wasGone && JSON.stringify(await getSetup()) !== JSON.stringify(plots.view.setup)) return location.reload();
  const { view } = (plots ??= build(await getSetup()));
  await sendOrders();
  state = await getState();
  const news = await getPicture(view.wanted);
  [picture, wasGone] = [news.picture ?? picture, false];
  view.history.remember(state);
  redraw();
  showTables(state, view, controls);
  showHealth(state, picture);
  // A state from before an order would throw its switch back for a moment.
  if (orders.size === 0) controls.show(state, view);
  badge.show(state, view.setup);
  setText("hint", news.isCrowded ? "Too many viewers: the maps are measured and whole, and zooming adds no detail." : "");
  notify(performance.now() < refusal.until ? refusal.text : "");
}

/** @param {unknown} error */
function showFailure(error) {
  // An order must not take effect long after it was given, or on another run.
  orders.clear();
  wasGone = true;
  if (error instanceof Refusal && error.status === 401) {
    announce("gone", "Locked");
    notify("This radar needs its token. Open the address that it printed, with #token=… at the end.");
  } else if (error instanceof Refusal) {
    announce("gone", "Refused");
    notify(`The radar refused this page: ${error.message}`);
  } else {
    console.warn(error);
    announce("gone", "Gone");
    notify("The radar has gone away. This is its last picture; the page will go on trying.");
  }
}

chooseTheme();
for (;;) {
  let due = performance.now() + PERIOD_MS;
  // A hidden tab asks for nothing, so the radar draws nothing for it.
  if (!document.hidden) {
    await refresh().catch((error) => {
      showFailure(error);
      due += RETRY_MS;
    });
  }
  await new Promise((resolve) => {
    wake = () => resolve(null);
    setTimeout(wake, orders.size > 0 ? 0 : due - performance.now());
  });
}
