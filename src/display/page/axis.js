// The span that an axis shows. Plots that share an axis zoom and pan together.

/** @import {Grid, Span} from "./api.js" */
import { clamp, inUnit, roundUp, unitFor, withUnit } from "./units.js";

/** No axis is zoomed further than to this share of its limits. */
const FINEST = 1e-6;

export class Axis {
  /** What it shows until it is zoomed. @type {Span} */ home;
  /** @type {Span | null} */ chosen = null;

  /** @param {string} name @param {string} base Its unit. @param {Span} limits @param {number} [least] Its narrowest span. */
  constructor(name, base, limits, least = 0) {
    this.name = name;
    this.base = base;
    this.limits = limits;
    this.least = least;
    this.home = limits;
  }

  /** @returns {Span} */
  get span() {
    const [[low, high], [first, last]] = [this.chosen ?? this.home, this.limits];
    const width = Math.min(high - low, last - first);
    const start = clamp(low, first, last - width);
    return [start, start + width];
  }

  get width() {
    return this.span[1] - this.span[0];
  }

  /** The span to ask the radar for, or null for all of it. */
  get wanted() {
    return this.width < (this.limits[1] - this.limits[0]) * (1 - FINEST) ? this.span : null;
  }

  get unit() {
    return unitFor(this.base, Math.max(...this.span.map(Math.abs)));
  }

  get label() {
    return this.name ? `${this.name} (${this.unit.name})` : this.unit.name;
  }

  /** @param {number} share From 0 at its low end to 1 at its high one. */
  at = (share) => this.span[0] + share * this.width;
  /** To about a pixel. @param {number} value */
  text = (value) => withUnit(value, this.unit, this.width / 150);

  /** The nearest to `factor` by which its width can be changed. @param {number} factor */
  allowed(factor) {
    const whole = this.limits[1] - this.limits[0];
    return clamp(factor * this.width, Math.max(this.least, FINEST * whole), whole) / this.width;
  }

  /** Scales its width by `factor`, and moves what is at one share of it to another. @param {number} factor @param {number} from */
  move(factor, from, to = from) {
    const width = this.allowed(factor) * this.width;
    const low = this.at(from) - to * width;
    this.chosen = [low, low + width];
  }

  /** Round values along it, with their labels. @param {number} most */
  ticks(most) {
    const [[low, high], unit] = [this.span, this.unit];
    const least = (high - low) / Math.max(2, most) / unit.size;
    if (!(least > 0 && Number.isFinite(least))) return [];
    // Wide angles divide best by 3.
    const step = unit.size * roundUp(least, this.base === "°" && least > 10 ? [3, 4.5, 9] : undefined);
    const first = Math.ceil(low / step - 1e-6);
    return Array.from({ length: Math.floor(high / step + 1e-6) - first + 1 }, (_, index) => {
      const value = (first + index) * step;
      return { value, text: inUnit(value, unit, step) };
    });
  }
}

/** The top of a scale: it rises at once, and falls only when far too high, so that it stays still. */
export class Ceiling {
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

/** @param {Grid} grid @returns {Span} */
export const spanOf = ({ first, step, count }) => [first, first + step * (count - 1)];

/** @param {Grid} grid @param {number} value */
export const indexOf = ({ first, step, count }, value) => clamp(Math.round((value - first) / step), 0, count - 1);

/** @param {number[]} numbers */
export const highest = (numbers) => numbers.reduce((a, b) => Math.max(a, b), -Infinity);

/** @param {number[]} numbers @returns {Span} */
export const extent = (numbers) => [numbers.reduce((a, b) => Math.min(a, b), Infinity), highest(numbers)];

/**
 * Whether a span that closes in on something may stay as it is: it holds it, and is not far too wide.
 * @param {Span} span @param {Span} needed
 */
export const stillFits = ([low, high], [first, last]) => low <= first && last <= high && high - low < 4 * (last - first);

/** @param {Span} span @param {number} share Of its width, on each side. @returns {Span} */
export function padded([low, high], share, least = 0) {
  const half = Math.max(least / 2, (0.5 + share) * (high - low));
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}
