// The header, its badge, and the gauges of the stages and the channels.

/** @import {Picture, Setup, State} from "./api.js" */
import { byId, channelColour, element, setText } from "./dom.js";
import { clamp, fixed, quantity } from "./units.js";

/** A level's bar is empty at this, and a peak above the other is about to clip. */
const FLOOR_DBFS = -100;
const HOT_DBFS = -1;
/** With no new CPI for this long, and for so many CPIs' time, the stream has stalled. */
const STALLED_MS = 3000;
const STALLED_CPIS = 3;
/** Blindness comes and goes from CPI to CPI, so it is shown for this long. */
const BLIND_SHOWN_MS = 1000;

/** @param {"live" | "idle" | "bad" | "gone"} kind @param {string} status @param {string} why */
export function announce(kind, status, why = "") {
  document.body.dataset.status = kind;
  for (const main of document.getElementsByTagName("main")) main.inert = kind === "gone";
  setText("status", status);
  setText("status-why", why);
  byId("status-why").title = why;
}

export class Badge {
  #progress = { cpi: /** @type {number | null} */ (null), at: performance.now() };
  #blind = { why: "", until: 0 };

  /** @param {State} state @param {Setup} setup */
  show({ cpi, paused, looped, replay, health }, { cpi_s, explanations }) {
    const now = performance.now();
    const hasEnded = !looped && replay !== null && replay.at_s >= replay.length_s;
    if (cpi !== this.#progress.cpi || paused || hasEnded) this.#progress = { cpi, at: now };
    if (health.blind) {
      this.#blind = { why: `Floor up ${fixed(health.floor_rise_db ?? 0, 0)} dB: ${explanations[health.blind]}`, until: now + BLIND_SHOWN_MS };
    }
    const isBlind = now < this.#blind.until;
    // Samples that still come in, but slowly, explain a wait.
    const isBehind = health.behind && health.real_time_factor > 0;
    const hasStalled = !isBehind && now - this.#progress.at > Math.max(STALLED_MS, 1000 * STALLED_CPIS * cpi_s);
    const why = isBlind ? this.#blind.why : "";
    if (paused) announce("idle", "Paused", why);
    else if (hasEnded) announce("idle", "Ended", why);
    else if (hasStalled) announce("bad", "No data");
    else if (isBehind) announce("bad", isBlind ? "Blind, behind" : "Behind", why || `${fixed(health.real_time_factor, 2)}× real time`);
    else if (isBlind) announce("bad", "Blind", why);
    else if (cpi === null) announce("idle", "Starting");
    else announce("live", "Live");
  }
}

/** @param {(Node | string)[]} name @param {number[]} shares @param {boolean} isBad */
function gauge(name, shares, isBad) {
  const bars = shares.map((share) => {
    const bar = element("i", "");
    bar.style.setProperty("--share", `${100 * clamp(share, 0, 1)}%`);
    return bar;
  });
  return element("div", isBad ? "gauge bad" : "gauge", element("span", "", ...name), ...bars);
}

/** @param {State} state @param {Picture | null} picture */
function showCounters({ health }, picture) {
  const peak_db = picture && Math.max(...picture.peak_cb) / 10;
  /** @type {([string, boolean] | false)[]} */
  const counters = [
    [`${fixed(health.real_time_factor, 2)}× real time`, health.behind],
    [`${health.gaps} gaps`, health.gaps > 0],
    [`${health.dropped_cpis} dropped CPIs`, health.dropped_cpis > 0],
    [`${health.late_transmits} late transmits`, health.late_transmits > 0],
    health.origin_guarded !== null && [`origin ${health.origin_guarded ? "guarded" : "unguarded"}`, !health.origin_guarded],
    health.origin_guarded !== null && [`${health.slips} slips`, false],
    [`${health.blind_cpis} blind CPIs`, health.blind !== null],
    health.array !== null && health.array !== "sound" && [`array ${health.array}`, true],
    peak_db !== null && [`peak ${fixed(peak_db, 0)} dBFS`, peak_db > HOT_DBFS],
    [health.clipped ? "has clipped" : "no clipping", health.clipped],
    health.dead_channels.length > 0 && [`dead: ch ${health.dead_channels.join(", ")}`, true],
  ];
  byId("counters").replaceChildren(...counters.flatMap((counter) => (counter ? [element("span", counter[1] ? "bad" : "", counter[0])] : [])));
}

/** @param {State} state @param {Picture} picture */
function showLevels({ health }, { mean_cb, peak_cb }) {
  byId("levels").replaceChildren(...mean_cb.map((cb, channel) => {
    const [mean_db, peak_db, isDead] = [cb / 10, peak_cb[channel] / 10, health.dead_channels.includes(channel)];
    const [value, isBad] = [isDead ? "dead" : `${fixed(mean_db, 0)} ${fixed(peak_db, 0)}`, isDead || peak_db > HOT_DBFS];
    const made = gauge([`ch ${channel}`, element("b", "", value)], [1 - mean_db / FLOOR_DBFS, 1 - peak_db / FLOOR_DBFS], isBad);
    if (!isBad) made.style.setProperty("--quiet", channelColour(channel, mean_cb.length));
    return made;
  }));
}

/** @param {State} state @param {Picture | null} picture */
export function showHealth(state, picture) {
  const { radar } = state;
  const frequency = (/** @type {number} */ hz) => quantity(hz, "Hz", 5);
  setText("title", state.title);
  setText("radar", [
    frequency(radar.carrier_hz),
    `B ${frequency(radar.bandwidth_hz)}`,
    `Δf ${frequency(radar.offset_hz)}`,
    `${radar.tx} × ${radar.rx} elements`,
    `${radar.pulses} pulses`,
  ].join(" · "));
  setText("clock", state.cpi === null ? "" : `CPI ${state.cpi} · ${fixed(state.time_s)} s`);
  byId("stages").replaceChildren(...state.health.stages.map(({ name, load, ring_fill }) =>
    gauge([name, element("b", "", fixed(load, 2))], [load, ring_fill], false)));
  showCounters(state, picture);
  if (picture) showLevels(state, picture);
}
