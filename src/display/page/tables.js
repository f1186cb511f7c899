// The parts of the page that are text. Nothing from the server is ever parsed as markup.

/** @import {Picture, Position, State} from "./api.js" */
import { channelColour } from "./charts.js";
import { byId, clamp, fixed } from "./plot.js";

/** A level's bar is empty at this, and a peak above the other is about to clip. */
const FLOOR_DBFS = -100;
const HOT_DBFS = -1;

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {string} className @param {(Node | string)[]} children
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** Leaves unchanged text alone, so that a selection or a screen reader is not disturbed. @param {string} id @param {string} text */
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** @param {number} hz */
function frequency(hz) {
  const order = clamp(Math.floor(Math.log10(Math.abs(hz)) / 3), 0, 3);
  return `${Number((hz / 1000 ** order).toPrecision(5))} ${["Hz", "kHz", "MHz", "GHz"][order]}`;
}

/** @param {string} name @param {number[]} shares @param {string} value @param {boolean} isBad */
function gauge(name, shares, value, isBad) {
  const bars = shares.map((share) => {
    const bar = element("i", "");
    bar.style.setProperty("--share", `${100 * clamp(share, 0, 1)}%`);
    return bar;
  });
  return element("div", isBad ? "gauge bad" : "gauge", element("span", "", name), ...bars, element("span", "", value));
}

/** @param {State} state @param {(position: Position) => void} probe */
function showDetections({ detections }, probe) {
  // Rows are kept from one update to the next, or a click would begin on one and end on another.
  const body = /** @type {HTMLTableSectionElement} */ (byId("detections"));
  while (body.rows.length > detections.length) body.deleteRow(-1);
  detections.forEach((found, index) => {
    const row = body.rows[index] ?? body.insertRow();
    [fixed(found.range_m, 0), fixed(found.angle_deg), fixed(found.velocity_mps), fixed(found.sinr_db)]
      .forEach((text, column) => ((row.cells[column] ?? row.insertCell()).textContent = text));
    row.tabIndex = 0;
    row.onclick = () => probe(found);
    row.onkeydown = (event) => void (event.key === "Enter" && probe(found));
  });
  setText("detection-count", `${detections.length} in the last CPI`);
}

/** @param {State} state */
function showHealth({ health }) {
  byId("stages").replaceChildren(...health.stages.map(({ name, load, ring_fill }) =>
    gauge(name, [load, ring_fill], `load ${fixed(load, 2)}\nring ${fixed(100 * ring_fill, 0)}%`, false)));
  const isFaulty = health.array !== null && health.array !== "sound";
  setText("counters", [
    `${fixed(health.real_time_factor, 2)}× real time`,
    `${health.gaps} gaps`,
    `${health.dropped_cpis} dropped CPIs`,
    `${health.late_transmits} late transmits`,
    ...(health.origin_guarded === null ? [] : [`origin ${health.origin_guarded ? "guarded" : "unguarded"}`, `${health.slips} slips`]),
    `${health.blind_cpis} blind CPIs`,
    ...(health.blind ? [`blind now: floor up ${fixed(health.floor_rise_db ?? 0, 0)} dB (${health.blind})`] : []),
    ...(isFaulty ? [`array ${health.array}`] : []),
  ].join(" · "));
  byId("counters").classList.toggle("bad", health.gaps + health.dropped_cpis + health.late_transmits > 0 || health.blind !== null || health.origin_guarded === false || isFaulty);
  setText("clipped", health.clipped ? "has clipped" : "no clipping");
  byId("clipped").classList.toggle("bad", health.clipped);
}

/** @param {State} state @param {Picture} picture */
function showLevels({ health }, { mean_cb, peak_cb }) {
  byId("levels").replaceChildren(...mean_cb.map((cb, channel) => {
    const [mean_db, peak_db, isDead] = [cb / 10, peak_cb[channel] / 10, health.dead_channels.includes(channel)];
    const shares = [1 - mean_db / FLOOR_DBFS, 1 - peak_db / FLOOR_DBFS];
    const isBad = isDead || peak_db > HOT_DBFS;
    const made = gauge(`ch ${channel}`, shares, isDead ? "dead" : `${fixed(mean_db, 0)}\n${fixed(peak_db, 0)}`, isBad);
    if (!isBad) made.style.setProperty("--quiet", channelColour(channel, mean_cb.length));
    return made;
  }));
}

/** @param {State} state @param {Picture | null} picture @param {(position: Position) => void} setProbe */
export function showTables(state, picture, setProbe) {
  const { radar, probe } = state;
  setText("title", state.title);
  setText("radar", [
    frequency(radar.carrier_hz),
    `B ${frequency(radar.bandwidth_hz)}`,
    `Δf ${frequency(radar.offset_hz)}`,
    `${radar.tx} × ${radar.rx} elements`,
    `${radar.pulses} pulses`,
  ].join(" · "));
  setText("clock", state.cpi === null ? "" : `CPI ${state.cpi} · ${fixed(state.time_s)} s`);
  setText("sinr", typeof probe?.sinr_db === "number" ? fixed(probe.sinr_db) : "–");
  setText("probe", probe
    ? `${fixed(probe.range_m, 0)} m, ${fixed(probe.angle_deg)}°, ${fixed(probe.velocity_mps)} m/s. Click a map or a detection to move it.`
    : "Click a map or a detection to place it.");
  showDetections(state, setProbe);
  showHealth(state);
  if (picture) showLevels(state, picture);
}
