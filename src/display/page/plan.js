// The plan view: tracks from above, with the array at the origin and broadside upward.

/** @import {Position, Span, State, Track} from "./api.js" */
/** @import {Steering} from "./controls.js" */
/** @import {Pair} from "./gestures.js" */
/** @import {View} from "./view.js" */
import { Axis, extent, padded, stillFits } from "./axis.js";
import { colour } from "./dom.js";
import { verdict } from "./tables.js";
import { clamp, fixed, roundUp } from "./units.js";

const RADIAN_DEG = 180 / Math.PI;
/** It closes in on no fewer resolution cells than this. */
const FEWEST_CELLS = 6;
const LINE_PX = 13;

/** @param {Pick<Position, "range_m" | "angle_deg">} position @returns {Pair} */
const ground = ({ range_m, angle_deg }) => [range_m * Math.sin(angle_deg / RADIAN_DEG), range_m * Math.cos(angle_deg / RADIAN_DEG)];
/** @param {number} x @param {number} y */
const polar = (x, y) => ({ range_m: Math.hypot(x, y), angle_deg: RADIAN_DEG * Math.atan2(x, y) });
/** @param {Track} track */
const inkOf = (track) => colour(track.suspect ? "bad" : "good");

export class Plan {
  /** What must be in view along each axis until it is zoomed. @type {Span[]} */
  #bounds = [[0, 0], [0, 0]];

  /** @param {View} view @param {Steering} steering */
  constructor(view, steering) {
    const [far_m, least_m] = [view.setup.ranges_m[1], view.setup.cell_m / 20];
    const axis = (/** @type {string} */ name) => new Axis(name, "m", [-20 * far_m, 20 * far_m], least_m);
    this.view = view;
    this.steering = steering;
    this.plot = view.plot("plan", axis("Across"), axis("Ahead"));
    this.plot.isToScale = true;
  }

  /** @param {State} state */
  draw(state) {
    const { plot, view: { notation, history } } = this;
    const trails = history.trails();
    this.#frame([...trails.values()].flat(2).map(ground));
    plot.describe = (x, y) => {
      const [track, at] = [plot.markAt(state.tracks, ground, [x, y]), polar(x, y)];
      if (!track) return `${notation.distance(at.range_m)}, ${fixed(at.angle_deg)}°`;
      return `Track ${track.track}: ${verdict(track)}${track.coasting ? ", predicted" : ""}\n${notation.position(track)}`;
    };
    plot.pick = (x, y) => {
      const track = plot.markAt(state.tracks, ground, [x, y]);
      if (track) this.steering.follow(track);
    };
    plot.draw(() => {
      this.#graticule();
      const present = new Map(state.tracks.map((track) => [track.track, track]));
      for (const trail of [...trails.values()].flat()) {
        const now = present.get(trail[0].track);
        plot.pen.globalAlpha = now ? 0.65 : 0.4;
        const [points, ink] = [trail.map(ground), now ? inkOf(now) : colour("quiet")];
        // What was only predicted is left dotted.
        plot.line(points, ink, 1, [2, 3]);
        plot.line(points.map(([x, y], index) => [x, trail[index].coasting ? null : y]), ink, 1.5);
      }
      plot.pen.globalAlpha = 1;
      plot.pen.fillStyle = colour("text");
      for (const [x, y] of state.detections.map(ground)) plot.pen.fillRect(plot.across(x) - 1, plot.down(y) - 1, 2, 2);
      if (state.probe) plot.sights(...ground(state.probe));
      for (const track of state.tracks) this.#mark(track);
      this.#labels(state.tracks);
    });
  }

  /** Sets both axes to one scale, round the points or round all that the radar covers. @param {Pair[]} points */
  #frame(points) {
    const { plot, view: { fits, setup } } = this;
    const far_m = setup.ranges_m[1];
    if (fits && points.length > 0) {
      const spans = [0, 1].map((axis) => extent(points.map((point) => point[axis])));
      // The array is worth showing unless the tracks are a small group far from it.
      const size_m = Math.max(FEWEST_CELLS * setup.cell_m, ...spans.map(([low, high]) => high - low));
      const isNear = spans[1][0] < size_m;
      const needed = spans.map((span) => padded(isNear ? extent([0, ...span]) : span, 0.06, 0.6 * size_m));
      if (!needed.every((span, axis) => stillFits(this.#bounds[axis], span))) this.#bounds = needed.map((span) => padded(span, 0.1));
    } else {
      this.#bounds = [padded([-far_m, far_m], 0.02), padded([0, far_m], 0.04)];
    }
    plot.measure(false);
    const [axes, pixels] = [[plot.x, plot.y], [plot.box.width, plot.box.height]];
    const pixel_m = Math.max(...this.#bounds.map(([low, high], axis) => (high - low) / pixels[axis]));
    axes.forEach((axis, index) => (axis.home = padded(this.#bounds[index], 0, pixel_m * pixels[index])));
    // The panel may have changed its shape since it was zoomed.
    if (plot.y.chosen) plot.y.move((plot.x.width * pixels[1]) / pixels[0] / plot.y.width, 0.5);
  }

  /** Rings of range, lines of angle, and the array. */
  #graticule() {
    const { plot, view: { setup } } = this;
    const { pen, box, x, y } = plot;
    const corners = x.span.flatMap((across) => y.span.map((ahead) => polar(across, ahead)));
    const gap = (/** @type {Span} */ [low, high]) => Math.max(0, low, -high);
    const near_m = Math.hypot(gap(x.span), gap(y.span));
    const far_m = Math.min(setup.ranges_m[1], extent(corners.map((at) => at.range_m))[1]);
    const [left_deg, right_deg] = y.span[0] > 0 ? extent(corners.map((at) => at.angle_deg)) : [-90, 90];
    const arc = (/** @type {number} */ range_m) =>
      Array.from({ length: 61 }, (_, index) => ground({ range_m, angle_deg: left_deg + ((right_deg - left_deg) * index) / 60 }));
    const ink = colour("ring");
    const step_m = roundUp(Math.min(x.width, y.width) / 4);
    for (let range_m = step_m * Math.ceil(near_m / step_m); range_m < far_m; range_m += step_m) plot.line(arc(range_m), ink, 1, [2, 4]);
    for (const range_m of setup.ranges_m) plot.line(arc(range_m), ink, 1.5);
    const step_deg = right_deg - left_deg > 60 ? 30 : roundUp((right_deg - left_deg) / 5);
    for (let index = Math.ceil(left_deg / step_deg); index * step_deg <= right_deg; index += 1) {
      const angle_deg = index * step_deg;
      plot.line([near_m, far_m].map((range_m) => ground({ range_m, angle_deg })), ink, 1, [2, 4]);
      // Each is named just inside the edge at which it leaves the view.
      const [sine, cosine] = ground({ range_m: 1, angle_deg });
      const edge_m = Math.min(far_m, y.span[1] / cosine, Math.abs(x.span[sine < 0 ? 0 : 1] / sine));
      const across = clamp(plot.across(edge_m * sine), box.left + 18, box.left + box.width - 18);
      const down = Math.max(plot.down(edge_m * cosine), box.top + 8);
      if (Math.abs(angle_deg) < 90) plot.text(`${String(Number(angle_deg.toPrecision(6))).replace("-", "−")}°`, across, down, { edged: true });
    }
    pen.fillStyle = colour("text");
    pen.fillRect(plot.across(0) - 7, plot.down(0) - 1, 14, 3);
  }

  /** A disc, or a diamond for a suspect. It is hollow while it is only predicted. @param {Track} track */
  #mark(track) {
    const { plot } = this;
    const [{ pen }, [x, y]] = [plot, ground(track)];
    const [across, down] = [plot.across(x), plot.down(y)];
    pen.beginPath();
    if (track.suspect) for (const [right, up] of [[6, 0], [0, 6], [-6, 0], [0, -6]]) pen.lineTo(across + right, down + up);
    else pen.arc(across, down, 4.5, 0, 2 * Math.PI);
    pen.closePath();
    plot.outline(inkOf(track));
    pen.fillStyle = track.coasting ? colour("panel") : inkOf(track);
    pen.fill();
  }

  /** Suspects come first, and a label that finds no room is left out. @param {Track[]} tracks */
  #labels(tracks) {
    const { plot, plot: { box } } = this;
    /** @type {{left: number, right: number, down: number}[]} */ const taken = [];
    const isFree = (/** @type {typeof taken[0]} */ place) => place.left >= box.left && place.right <= box.left + box.width
      && taken.every((other) => other.right < place.left || place.right < other.left || Math.abs(other.down - place.down) >= LINE_PX);
    for (const track of [...tracks].sort((a, b) => Number(!a.suspect) - Number(!b.suspect))) {
      const [x, y] = ground(track);
      const texts = [...(track.suspect ? [`#${track.track} ${verdict(track)}`] : []), `#${track.track}`];
      const place = texts.flatMap((text) => {
        const width = plot.pen.measureText(text).width;
        return [-10, 11].flatMap((drop) => [8, -8 - width].map((shift) =>
          ({ text, left: plot.across(x) + shift, right: plot.across(x) + shift + width, down: plot.down(y) + drop })));
      }).find(isFree);
      if (!place) continue;
      taken.push(place);
      plot.text(place.text, place.left, place.down, { align: "left", ink: inkOf(track), edged: true });
    }
  }
}
