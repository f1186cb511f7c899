// Numbers as text, in the units that suit their size.

/** @import {Position, Setup} from "./api.js" */
/** @typedef {{name: string, size: number}} Unit */

/** For each base unit, the others with the least magnitude that each is used from. @type {Record<string, [number, string, number][]>} */
const LADDERS = {
  m: [[3000, "km", 1e3], [0.5, "m", 1], [0, "mm", 1e-3]],
  "m/s": [[3000, "km/s", 1e3], [0.1, "m/s", 1], [0, "mm/s", 1e-3]],
  Hz: [[1e9, "GHz", 1e9], [1e6, "MHz", 1e6], [1e3, "kHz", 1e3], [0, "Hz", 1]],
  s: [[2 * 86400, "days", 86400], [7200, "h", 3600], [300, "min", 60], [0.5, "s", 1], [0, "ms", 1e-3]],
  B: [[1e12, "TB", 1e12], [1e9, "GB", 1e9], [1e6, "MB", 1e6], [1e3, "kB", 1e3], [0, "B", 1]],
};

/** @param {number} value @param {number} low @param {number} high */
export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

/** With a true minus sign, and never as a negative zero. @param {number} value */
export const fixed = (value, digits = 1) => (Number(value.toFixed(digits)) + 0).toFixed(digits).replace("-", "−");

/** @param {number | null | undefined} db */
export const decibels = (db) => (typeof db === "number" ? `${fixed(db)} dB` : "none");

/** @param {string} base @param {number} magnitude @returns {Unit} */
export function unitFor(base, magnitude) {
  const [, name, size] = LADDERS[base]?.find(([least]) => Math.abs(magnitude) >= least) ?? [0, base, 1];
  return { name, size };
}

/** The number alone, with the digits that show a `step`. @param {number} value @param {Unit} unit @param {number} step */
export const inUnit = (value, { size }, step) => fixed(value / size, clamp(-Math.floor(Math.log10(step / size) + 1e-9), 0, 9));

/** @param {number} value @param {Unit} unit @param {number} step */
export const withUnit = (value, unit, step) => `${inUnit(value, unit, step)}${unit.name === "°" ? "" : " "}${unit.name}`;

/** In its own best unit, without trailing zeros. @param {number} value @param {string} base */
export function quantity(value, base, digits = 3) {
  const { name, size } = unitFor(base, value);
  return `${Number((value / size).toPrecision(digits))} ${name}`.replace("-", "−");
}

/** The least of some round numbers that is no less than this. @param {number} value */
export function roundUp(value, factors = [1, 2, 5]) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * (factors.find((factor) => factor * decade >= value * (1 - 1e-9)) ?? 10);
}

/** How one radar's positions are written: to a small share of a resolution cell. */
export class Notation {
  /** @param {Setup} setup */
  constructor({ ranges_m, fastest_mps, cell_m, cell_mps }) {
    // Metres read well up to five digits.
    this.range = { unit: unitFor("m", ranges_m[1] < 3e4 ? Math.min(ranges_m[1], 1) : ranges_m[1]), step: cell_m / 20 };
    this.velocity = { unit: unitFor("m/s", Math.min(fastest_mps, 1)), step: Math.min(cell_mps / 10, 0.1) };
  }

  /** @param {number} range_m */
  distance = (range_m) => withUnit(range_m, this.range.unit, this.range.step);
  /** @param {number} velocity_mps */
  speed = (velocity_mps) => withUnit(velocity_mps, this.velocity.unit, this.velocity.step);
  /** @param {Position} at */
  position = (at) => `${this.distance(at.range_m)}, ${fixed(at.angle_deg)}°, ${this.speed(at.velocity_mps)}`;

  /** The same without units, for a table. @param {Position} at */
  cells({ range_m, angle_deg, velocity_mps }) {
    const { range, velocity } = this;
    return [inUnit(range_m, range.unit, range.step), fixed(angle_deg), inUnit(velocity_mps, velocity.unit, velocity.step)];
  }
}
