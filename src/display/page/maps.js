// The two maps and the profile: three cuts through the probe's cell, on one range axis.

/** @import {Detection, Picture, Position, State} from "./api.js" */
/** @import {Steering} from "./controls.js" */
/** @import {Pair} from "./gestures.js" */
/** @import {Plot} from "./plot.js" */
/** @import {View} from "./view.js" */
import { Axis, Ceiling, highest, indexOf } from "./axis.js";
import { byId, colour, setText } from "./dom.js";
import { trace } from "./plot.js";
import { clamp, decibels, fixed } from "./units.js";

const CAPTIONS = { measured: "measured", subtracted: "echoes subtracted", drawn: "lobes drawn" };

export class Maps {
  #top = new Ceiling(30);

  /** @param {View} view @param {Steering} steering */
  constructor(view, steering) {
    this.view = view;
    this.steering = steering;
    this.doppler = view.plot("range-doppler", view.range, view.velocity);
    this.angle = view.plot("range-angle", view.range, view.angle);
    this.profile = view.plot("profile", view.range, new Axis("Over noise", "dB", [-100, 300], 1));
  }

  /** @param {State} state @param {Picture} picture */
  draw(state, picture) {
    setText("cut-angle", `at ${fixed(picture.cut_angle_deg)}°`);
    setText("cut-velocity", `at ${this.view.notation.speed(picture.cut_velocity_mps)}`);
    for (const caption of document.querySelectorAll(".echoes")) {
      setText(caption, CAPTIONS[picture.echoes]);
      caption.classList.toggle("modelled", picture.echoes === "drawn");
    }
    this.#map(this.doppler, "velocity_mps", state, picture);
    this.#map(this.angle, "angle_deg", state, picture);
    if (this.profile.isShown) this.#profile(state, picture);
  }

  /** The velocity at which an echo shows on the map. @param {number} velocity_mps */
  #aliased(velocity_mps) {
    const period_mps = 2 * this.view.setup.fastest_mps;
    return velocity_mps - period_mps * Math.round(velocity_mps / period_mps);
  }

  /**
   * A click follows the track there; failing that it places the probe, on a detection if one is near.
   * @param {Plot} plot @param {State} state @param {(at: Detection) => Pair} where @param {Pair} point @param {Position} otherwise
   */
  #pick(plot, state, where, point, otherwise) {
    const track = plot.markAt(state.tracks, (at) => where({ ...at, velocity_mps: at.doppler_mps }), point);
    if (track) return this.steering.follow(track);
    // The maps reach a little past the range window, where a probe is refused.
    const range_m = clamp(otherwise.range_m, ...this.view.setup.ranges_m);
    this.steering.place(plot.markAt(state.detections, where, point) ?? { ...otherwise, range_m });
  }

  /** @param {Plot} plot @param {"velocity_mps" | "angle_deg"} key @param {State} state @param {Picture} picture */
  #map(plot, key, state, picture) {
    const { ranges } = picture;
    const [rows, cells_cb] = key === "angle_deg" ? [picture.angles, picture.range_angle_cb] : [picture.velocities, picture.range_doppler_cb];
    /** @param {Position} at @returns {Pair} */
    const where = (at) => [at.range_m, key === "angle_deg" ? at.angle_deg : this.#aliased(at.velocity_mps)];
    plot.describe = (range_m, y) => {
      const cb = cells_cb[indexOf(rows, y) * ranges.count + indexOf(ranges, range_m)];
      return `${plot.x.text(range_m)}, ${plot.y.text(y)}\n${decibels(cb / 10)}, ${CAPTIONS[picture.echoes]}`;
    };
    plot.pick = (range_m, y) => this.#pick(plot, state, where, [range_m, y], { ...cut(state, picture), range_m, [key]: y });
    plot.draw(() => {
      plot.map(cells_cb, ranges, rows, this.view.bar);
      for (const found of state.detections) plot.ring(...where(found), colour("text"));
      if (state.probe) plot.sights(...where(state.probe));
    }, this.view.bar);
  }

  /** @param {State} state @param {Picture} picture */
  #profile(state, picture) {
    const [plot, { ranges, before_cb, after_cb, subtracted_cb }] = [this.profile, picture];
    const third = picture.echoes === "drawn" ? "lobes drawn" : "residual";
    setText("third-key", third);
    byId("third-key").hidden = !subtracted_cb;
    plot.describe = (range_m) => {
      const at = (/** @type {number[]} */ line_cb) => decibels(line_cb[indexOf(ranges, range_m)] / 10);
      return `${plot.x.text(range_m)}\nreceived ${at(before_cb)}\nadapted ${at(after_cb)}${subtracted_cb ? `\n${third} ${at(subtracted_cb)}` : ""}`;
    };
    plot.pick = (range_m, db) => this.#pick(plot, state, (at) => [at.range_m, db], [range_m, db], { ...cut(state, picture), range_m });
    plot.y.home = [-10, this.#top.fit(highest([...before_cb, ...after_cb]) / 10)];
    plot.draw(() => {
      if (state.probe) plot.rule(state.probe.range_m, colour("quiet"));
      plot.line(trace(ranges, before_cb), colour("before"), 1);
      if (subtracted_cb) plot.line(trace(ranges, subtracted_cb), colour("third"), 1);
      plot.line(trace(ranges, after_cb), colour("after"), 1.25);
    });
  }
}

/** The angle and velocity that a click leaves as they are. @param {State} state @param {Picture} picture */
const cut = (state, picture) => state.probe ?? { angle_deg: picture.cut_angle_deg, velocity_mps: picture.cut_velocity_mps };
