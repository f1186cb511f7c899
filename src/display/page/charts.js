// The small charts: the pattern, the spectra, and the two that run over time.

/** @import {Picture, State} from "./api.js" */
/** @import {Moment} from "./history.js" */
/** @import {Point} from "./plot.js" */
/** @import {View} from "./view.js" */
import { Axis, Ceiling, extent, highest, indexOf, padded, spanOf, stillFits } from "./axis.js";
import { channelColour, colour } from "./dom.js";
import { shader, trace } from "./plot.js";
import { clamp, decibels, fixed } from "./units.js";

/** The magnitudes of the probe's output tell nothing of an SINR under this. */
const LEAST_SINR_DB = 10;

/** @template T @param {T[]} items @param {(item: T) => number} distance */
const nearest = (items, distance) => items.reduce((best, item) => (distance(item) < distance(best) ? item : best), items[0]);

/** A measurement that means something, or null. @param {State["probe"] | undefined} probe @param {"sinr_db" | "unadapted_sinr_db"} key */
export function meaningful(probe, key) {
  const db = probe?.sinr_doubt === null ? probe[key] : null;
  return db !== null && db >= LEAST_SINR_DB ? db : null;
}

export class Charts {
  #tops = { sinr: new Ceiling(20), spectrum: new Ceiling(-160) };

  /** @param {View} view */
  constructor(view) {
    this.view = view;
    const level = (/** @type {string} */ name, unit = "dB") => new Axis(name, unit, [-300, 300], 1);
    this.time = new Axis("Time", "s", [-view.history.length_s, 0], 0.5);
    this.pattern = view.plot("pattern", view.angle, level("Gain"));
    this.spectrum = view.plot("spectrum", new Axis("From the band's centre", "Hz", [-1, 1]), level("", "dBFS/Hz"));
    this.sinr = view.plot("sinr-history", this.time, level("SINR"));
    this.history = view.plot("history", this.time, new Axis("Range", "m", view.setup.ranges_m, view.setup.cell_m / 20));
  }

  /** @param {State} state @param {Picture | null} picture */
  draw(state, picture) {
    const { moments, length_s } = this.view.history;
    this.time.home = [-clamp(state.time_s - (moments[0] ?? state).time_s, length_s / 10, length_s), 0];
    if (picture && this.pattern.isShown) this.#pattern(state, picture);
    if (picture && this.spectrum.isShown) this.#spectrum(picture);
    if (this.sinr.isShown) this.#sinr(state, moments);
    if (this.history.isShown) this.#history(state, moments);
  }

  /** @param {State} state @param {Picture} picture */
  #pattern(state, { pattern: { angles, plain_cb, adapted_cb } }) {
    const plot = this.pattern;
    plot.describe = (deg) => {
      const at = indexOf(angles, deg);
      return `${plot.x.text(deg)}\nplain ${decibels(plain_cb[at] / 10)}\nadapted ${decibels(adapted_cb[at] / 10)}`;
    };
    plot.y.home = [-80, Math.max(5, 10 * Math.ceil(highest(adapted_cb) / 100 - 0.5) + 5)];
    plot.draw(() => {
      const jammers = state.emitters.filter((part) => part.on && /^(jammers|radars)/.test(part.id));
      for (const { angle_deg } of jammers) plot.rule(angle_deg, colour("bad"));
      plot.line(trace(angles, plain_cb), colour("before"), 1);
      plot.line(trace(angles, adapted_cb), colour("after"));
      if (jammers.length === 0) return;
      const [across, down] = [plot.box.left + 4, plot.box.top + plot.box.height - 8];
      plot.text("¦ the scene's jammers", across, down, { align: "left", ink: colour("bad"), edged: true });
    });
  }

  /** @param {Picture} picture */
  #spectrum({ frequencies, spectra_cb }) {
    const plot = this.spectrum;
    plot.describe = (hz, db) => {
      const levels = spectra_cb.map((spectrum) => spectrum[indexOf(frequencies, hz)] / 10);
      const channel = nearest([...levels.keys()], (index) => Math.abs(levels[index] - db));
      return `${plot.x.text(hz)}\nchannel ${channel}: ${fixed(levels[channel])} dBFS/Hz`;
    };
    const high = this.#tops.spectrum.fit(highest(spectra_cb.flat()) / 10);
    plot.x.limits = plot.x.home = spanOf(frequencies);
    [plot.x.least, plot.y.home] = [2 * frequencies.step, [high - 70, high]];
    plot.draw(() => spectra_cb.forEach((spectrum, channel) =>
      plot.line(trace(frequencies, spectrum), channelColour(channel, spectra_cb.length), 1)));
  }

  /** @param {State} state @param {Moment[]} moments */
  #sinr(state, moments) {
    const plot = this.sinr;
    /** @param {"sinr_db" | "unadapted_sinr_db"} key @returns {Point[]} */
    const series = (key) => moments.map((old) => [old.time_s - state.time_s, meaningful(old.probe, key)]);
    const [plain, output] = [series("unadapted_sinr_db"), series("sinr_db")];
    plot.describe = (time_s) => {
      const probe = nearest(moments, (old) => Math.abs(old.time_s - state.time_s - time_s))?.probe;
      const [output_db, plain_db] = [meaningful(probe, "sinr_db"), meaningful(probe, "unadapted_sinr_db")];
      return `${plot.x.text(time_s)}\noutput ${decibels(output_db)}\nunadapted ${decibels(plain_db)}`;
    };
    plot.y.home = [0, this.#tops.sinr.fit(highest([...plain, ...output].map(([, db]) => db ?? 0)) + 2)];
    plot.draw(() => {
      plot.line(plain, colour("before"), 1);
      plot.line(output, colour("after"), 2);
    });
  }

  /** @param {State} state @param {Moment[]} moments */
  #history(state, moments) {
    const [plot, { bar, fits, setup }] = [this.history, this.view];
    const dots = moments.flatMap((old) => old.detections.map((found) => ({ ...found, time_s: old.time_s - state.time_s })));
    plot.describe = (time_s, range_m) => {
      const dot = plot.markAt(dots, (at) => [at.time_s, at.range_m], [time_s, range_m]);
      return `${plot.x.text(dot?.time_s ?? time_s)}, ${plot.y.text(dot?.range_m ?? range_m)}${dot ? `\nSINR ${decibels(dot.sinr_db)}` : ""}`;
    };
    // Tracks set the scale where there are any, or one false alarm would.
    const tracks = moments.flatMap((old) => old.tracks);
    const needed = padded(extent((tracks.length ? tracks : dots).map((at) => at.range_m)), 0.03, 2 * setup.cell_m);
    if (!fits || tracks.length + dots.length === 0) plot.y.home = setup.ranges_m;
    else if (!stillFits(plot.y.home, needed)) plot.y.home = padded(needed, 0.15);
    // The scale's first colours would not show against the panel.
    const visible = { ...bar, palette: bar.palette.slice(64) };
    const shade = shader(visible);
    plot.draw(() => {
      for (const dot of dots) {
        plot.pen.fillStyle = `rgb(${shade(dot.sinr_db)})`;
        plot.pen.fillRect(plot.across(dot.time_s) - 1.25, plot.down(dot.range_m) - 1.25, 2.5, 2.5);
      }
    }, visible);
  }
}
