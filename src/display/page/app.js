// Polls the radar and sends it orders, one request at a time, so a slow link is never flooded.

/** @import {Picture, Position, State} from "./api.js" */
import { Refusal, control, getPalette, getPicture, getState } from "./api.js";
import { Charts } from "./charts.js";
import { Controls } from "./controls.js";
import { byId } from "./plot.js";
import { setText, showTables } from "./tables.js";

const PERIOD_MS = 100;
const RETRY_MS = 1000;
const REFUSAL_SHOWN_MS = 6000;
/** With no new CPI for this long, the stream has ended or stalled. */
const STALLED_MS = 3000;

/** Orders yet to be sent. Of those on one subject, such as a slider, only the last matters. @type {Map<string, object>} */
const orders = new Map();
/** @type {Charts | null} */ let charts = null;
/** @type {Picture | null} */ let picture = null;
let progress = { cpi: /** @type {number | null} */ (null), at: performance.now() };
let refusal = { text: "", until: 0 };
let wake = () => {};

/** @param {object} order @param {string} subject */
function send(order, subject) {
  orders.set(subject, order);
  wake();
}

/** @param {Position} position */
const probe = ({ range_m, angle_deg, velocity_mps }) => send({ probe: { range_m, angle_deg, velocity_mps } }, "probe");
const controls = new Controls(send);

/** @param {"live" | "idle" | "gone"} kind @param {string} status @param {string} notice */
function announce(kind, status, notice) {
  document.body.dataset.status = kind;
  for (const main of document.getElementsByTagName("main")) main.inert = kind === "gone";
  setText("status", status);
  setText("notice", notice);
  byId("notice").hidden = !notice;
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

/** @param {State} state */
function showStatus(state) {
  const now = performance.now();
  if (state.cpi !== progress.cpi || state.paused) progress = { cpi: state.cpi, at: now };
  const notice = now < refusal.until ? refusal.text : "";
  if (state.paused) announce("idle", "Paused", notice);
  else if (now - progress.at > STALLED_MS) announce("idle", state.looped === false ? "Ended" : "No data", notice);
  else announce("live", "Live", notice);
}

async function refresh() {
  charts ??= new Charts(await getPalette(), probe);
  await sendOrders();
  const state = await getState();
  picture = (await getPicture()) ?? picture;
  charts.remember(state);
  if (picture) charts.draw(state, picture);
  showTables(state, picture, probe);
  // A state from before an order would throw its switch back for a moment.
  if (orders.size === 0) {
    const ranges = picture?.ranges;
    controls.show(state, ranges ? ranges.first + ranges.step * (ranges.count - 1) : 1000);
  }
  showStatus(state);
}

/** @param {unknown} error */
function showFailure(error) {
  // An order must not take effect long after it was given, or on another run.
  orders.clear();
  if (error instanceof Refusal && error.status === 401) {
    announce("gone", "Locked", "This radar needs its token. Open the address that it printed, with #token=… at the end.");
  } else if (error instanceof Refusal) {
    announce("gone", "Refused", `The radar refused this page: ${error.message}`);
  } else {
    console.warn(error);
    announce("gone", "Gone", "The radar has gone away. This is its last picture; the page will go on trying.");
  }
}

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
