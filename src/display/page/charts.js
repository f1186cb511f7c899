// The seven plots, and the history that two of them show.

/** @import {Axis, Detection, Picture, Position, State} from "./api.js" */
/** @import {Point, Scale} from "./plot.js" */
import { Plot, byId, clamp, colour, fixed } from "./plot.js";

const HISTORY_S = 30;
/** A click this near to a detection means that detection. */
const SNAP_PX = 12;

/** @param {Axis} axis @param {string} label @returns {Scale} */
const scaleOf = ({ first, step, count }, label, unit = 1) =>
  ({ label, low: first / unit, high: (first + step * (count - 1)) / unit });

/** @param {Axis} axis @param {number} value */
const indexOf = ({ first, step, count }, value) => clamp(Math.round((value - first) / step), 0, count - 1);

/** @param {Axis} axis @param {number[]} line_cb @returns {Point[]} */
const trace = ({ first, step }, line_cb, unit = 1) => line_cb.map((cb, index) => [(first + index * step) / unit, cb / 10]);

/** @param {number[]} numbers */
const highest = (numbers) => numbers.reduce((a, b) => Math.max(a, b), -Infinity);

/** @param {number | null | undefined} db */
const decibels = (db) => (typeof db === "number" ? `${fixed(db)} dB` : "none");

/** @template T @param {T[]} items @param {(item: T) => number} distance */
function nearest(items, distance, within = Infinity) {
  let best = null;
  for (const item of items) {
    if (distance(item) < within) [best, within] = [item, distance(item)];
  }
  return best;
}

/** The top of a scale: it rises at once, and falls only when far too high, so that it stays still. */
class Ceiling {
  /** @param {number} least_db */
  constructor(least_db) {
    this.db = this.least_db = least_db;
  }

  /** @param {number} peak_db */
  fit(peak_db) {
    if (peak_db > this.db || peak_db < this.db - 35) this.db = Math.max(this.least_db, 10 * Math.ceil(peak_db / 10));
    return this.db;
  }
}

export class Charts {
  /** @type {State[]} */ #history = [];
  #plots = {
    doppler: new Plot("range-doppler"),
    angle: new Plot("range-angle"),
    profile: new Plot("profile"),
    pattern: new Plot("pattern"),
    sinr: new Plot("sinr-history"),
    history: new Plot("history"),
    spectrum: new Plot("spectrum"),
  };
  #tops = { map: new Ceiling(30), profile: new Ceiling(30), sinr: new Ceiling(20), spectrum: new Ceiling(-160) };

  /** @param {number[][]} palette @param {(position: Position) => void} probe */
  constructor(palette, probe) {
    this.palette = palette;
    this.probe = probe;
  }

  /** @param {State} state */
  remember(state) {
    const last = this.#history.at(-1);
    if (state.cpi === null || state.cpi === last?.cpi) return;
    const isRecent = (/** @type {State} */ old) => old.time_s < state.time_s && old.time_s > state.time_s - HISTORY_S;
    this.#history = [...this.#history.filter(isRecent).slice(-2000), state];
  }

  /** @param {State} state @param {Picture} picture */
  draw(state, picture) {
    const ranges = scaleOf(picture.ranges, "Range (km)", 1000);
    const top_db = this.#tops.map.fit(Math.max(highest(picture.range_doppler_cb), highest(picture.range_angle_cb)) / 10);
    const bar = { label: "Over noise (dB)", low: 0, high: top_db, palette: this.palette };
    byId("cut-angle").textContent = `at ${fixed(picture.cut_angle_deg)}°`;
    byId("cut-velocity").textContent = `at ${fixed(picture.cut_velocity_mps)} m/s`;
    this.#map("velocity_mps", state, picture, ranges, bar);
    this.#map("angle_deg", state, picture, ranges, bar);
    this.#profile(state, picture, ranges);
    this.#pattern(state, picture);
    this.#spectrum(picture);
    const span_s = clamp(state.time_s - (this.#history[0] ?? state).time_s, 5, HISTORY_S);
    const times = { label: "Time (s)", low: -span_s, high: 0 };
    this.#sinr(state, times);
    this.#detections(state, times, ranges, { ...bar, label: "SINR (dB)", palette: this.palette.slice(64) });
  }

  /**
   * @param {"velocity_mps" | "angle_deg"} key @param {State} state @param {Picture} picture
   * @param {Scale} ranges @param {Scale & {palette: number[][]}} bar
   */
  #map(key, state, picture, ranges, bar) {
    const { plot, rows, cells, label, unit } = key === "angle_deg"
      ? { plot: this.#plots.angle, rows: picture.angles, cells: picture.range_angle_cb, label: "Angle (°)", unit: "°" }
      : { plot: this.#plots.doppler, rows: picture.velocities, cells: picture.range_doppler_cb, label: "Velocity (m/s)", unit: " m/s" };
    plot.describe = (km, y) => {
      const cb = cells[indexOf(rows, y) * picture.ranges.count + indexOf(picture.ranges, 1000 * km)];
      return `${fixed(km, 2)} km, ${fixed(y)}${unit}\n${decibels(cb / 10)}`;
    };
    plot.pick = (km, y) => {
      const apart = (/** @type {Detection} */ found) =>
        Math.hypot(plot.across(found.range_m / 1000) - plot.across(km), plot.down(found[key]) - plot.down(y));
      this.probe(nearest(state.detections, apart, SNAP_PX) ?? { ...cut(state, picture), range_m: 1000 * km, [key]: y });
    };
    plot.draw(ranges, scaleOf(rows, label), () => {
      plot.map(cells, picture.ranges.count, (cb) => shade(bar, cb / 10));
      for (const found of state.detections) plot.ring(found.range_m / 1000, found[key], "#fff");
      if (state.probe) plot.sights(state.probe.range_m / 1000, state.probe[key], colour("after"));
    }, bar);
  }

  /** @param {State} state @param {Picture} picture @param {Scale} ranges */
  #profile(state, picture, ranges) {
    const [plot, { before_cb, after_cb }] = [this.#plots.profile, picture];
    plot.describe = (km) => {
      const at = indexOf(picture.ranges, 1000 * km);
      return `${fixed(km, 2)} km\nbefore ${decibels(before_cb[at] / 10)}\nafter ${decibels(after_cb[at] / 10)}`;
    };
    plot.pick = (km) => {
      const apart = (/** @type {Detection} */ found) => Math.abs(plot.across(found.range_m / 1000) - plot.across(km));
      this.probe(nearest(state.detections, apart, SNAP_PX / 2) ?? { ...cut(state, picture), range_m: 1000 * km });
    };
    const high = this.#tops.profile.fit(highest([...before_cb, ...after_cb]) / 10);
    plot.draw(ranges, { label: "Over noise (dB)", low: -10, high }, () => {
      if (state.probe) plot.rule(state.probe.range_m / 1000, colour("quiet"));
      plot.line(trace(picture.ranges, before_cb, 1000), colour("before"), 1);
      plot.line(trace(picture.ranges, after_cb, 1000), colour("after"), 1.25);
    });
  }

  /** @param {State} state @param {Picture} picture */
  #pattern(state, { pattern_angles: angles, plain_pattern_cb: plain, adapted_pattern_cb: adapted }) {
    const plot = this.#plots.pattern;
    plot.describe = (deg) => {
      const at = indexOf(angles, deg);
      return `${fixed(deg)}°\nplain ${decibels(plain[at] / 10)}\nadapted ${decibels(adapted[at] / 10)}`;
    };
    const high = Math.max(5, 10 * Math.ceil(highest(adapted) / 100 - 0.5) + 5);
    plot.draw(scaleOf(angles, "Angle (°)"), { label: "Gain (dB)", low: -80, high }, () => {
      for (const { angle_deg } of state.emitters.filter((part) => part.on && part.range_m === null)) {
        plot.rule(angle_deg, colour("bad"));
        plot.text("jammer", plot.across(angle_deg) + 5, plot.down(-70), { align: "left", ink: colour("bad") });
      }
      plot.line(trace(angles, plain), colour("before"), 1);
      plot.line(trace(angles, adapted), colour("after"));
    });
  }

  /** @param {Picture} picture */
  #spectrum({ frequencies, spectra_cb }) {
    const plot = this.#plots.spectrum;
    const [unit, name] = frequencies.first < -5e5 ? [1e6, "MHz"] : [1e3, "kHz"];
    plot.describe = (x, db) => {
      const levels = spectra_cb.map((spectrum) => spectrum[indexOf(frequencies, x * unit)] / 10);
      const channel = nearest([...levels.keys()], (index) => Math.abs(levels[index] - db)) ?? 0;
      return `${fixed(x, 2)} ${name}\nchannel ${channel}: ${fixed(levels[channel])} dBFS/Hz`;
    };
    const high = this.#tops.spectrum.fit(highest(spectra_cb.flat()) / 10);
    plot.draw(scaleOf(frequencies, `From the band's centre (${name})`, unit), { label: "dBFS/Hz", low: high - 70, high }, () => {
      spectra_cb.forEach((spectrum, channel) =>
        plot.line(trace(frequencies, spectrum, unit), channelColour(channel, spectra_cb.length), 1));
    });
  }

  /** @param {State} state @param {Scale} times */
  #sinr(state, times) {
    const plot = this.#plots.sinr;
    /** @param {"sinr_db" | "unadapted_sinr_db"} key @returns {Point[]} */
    const series = (key) => this.#history
      .filter((old) => old.probe?.[key] !== null)
      .map((old) => [old.time_s - state.time_s, old.probe?.[key] ?? null]);
    const [plain, output] = [series("unadapted_sinr_db"), series("sinr_db")];
    plot.describe = (time_s) => {
      const probe = nearest(this.#history, (old) => Math.abs(old.time_s - state.time_s - time_s), 1)?.probe;
      return probe ? `${fixed(time_s)} s\noutput ${decibels(probe.sinr_db)}\nunadapted ${decibels(probe.unadapted_sinr_db)}` : "";
    };
    const high = this.#tops.sinr.fit(highest([...plain, ...output].map(([, db]) => db ?? 0)) + 2);
    plot.draw(times, { label: "SINR (dB)", low: 0, high }, () => {
      plot.line(plain, colour("before"), 1);
      plot.line(output, colour("after"), 2);
    });
  }

  /** @param {State} state @param {Scale} times @param {Scale} ranges @param {Scale & {palette: number[][]}} bar */
  #detections(state, times, ranges, bar) {
    const plot = this.#plots.history;
    const dots = this.#history.flatMap((old) => old.detections.map((found) =>
      ({ time_s: old.time_s - state.time_s, km: found.range_m / 1000, sinr_db: found.sinr_db })));
    plot.describe = (time_s, km) => {
      const apart = (/** @type {typeof dots[0]} */ dot) =>
        Math.hypot(plot.across(dot.time_s) - plot.across(time_s), plot.down(dot.km) - plot.down(km));
      const dot = nearest(dots, apart, SNAP_PX);
      return `${fixed((dot ?? { time_s }).time_s)} s, ${fixed(dot?.km ?? km, 2)} km${dot ? `\n${decibels(dot.sinr_db)}` : ""}`;
    };
    // The axis closes in on the detections, by tenths of the maps' own.
    const [tenth, kms] = [(ranges.high - ranges.low) / 10, dots.map((dot) => dot.km)];
    const low = Math.max(0, tenth * Math.floor(-highest(kms.map((km) => -km)) / tenth - 0.2));
    const high = tenth * Math.ceil(highest(kms) / tenth + 0.2);
    plot.draw(times, dots.length ? { ...ranges, low, high } : ranges, () => {
      for (const dot of dots) {
        plot.pen.fillStyle = `rgb(${shade(bar, dot.sinr_db)})`;
        plot.pen.fillRect(plot.across(dot.time_s) - 1.5, plot.down(dot.km) - 1.5, 3, 3);
      }
    }, bar);
  }
}

/** The angle and velocity that a click leaves as they are. @param {State} state @param {Picture} picture */
const cut = (state, picture) => state.probe ?? { angle_deg: picture.cut_angle_deg, velocity_mps: picture.cut_velocity_mps };

/** @param {Scale & {palette: number[][]}} bar @param {number} db */
const shade = ({ low, high, palette }, db) => palette[Math.round(clamp((db - low) / (high - low), 0, 1) * (palette.length - 1))];

/** @param {number} channel @param {number} channels */
export const channelColour = (channel, channels) => `oklch(0.78 0.12 ${140 + (220 * channel) / channels})`;
