// A canvas with two axes, a colour bar and a readout under the pointer.

/** @import {Grid} from "./api.js" */
/** @import {Axis} from "./axis.js" */
/** @import {Pair} from "./gestures.js" */
import { byId, colour, element, font } from "./dom.js";
import { Gestures } from "./gestures.js";
import { clamp } from "./units.js";

/** @typedef {[number, number | null]} Point A null breaks the line. */
/** @typedef {{axis: Axis, palette: number[][]}} Bar */

/** A click this near to a mark means that mark. */
const SNAP_PX = matchMedia("(pointer: coarse)").matches ? 22 : 12;
const MOST_TICKS = 11;

export class Plot {
  box = { left: 48, top: 6, width: 1, height: 1 };
  /** The text for a point under the pointer. @type {(x: number, y: number) => string} */
  describe = () => "";
  /** @type {(x: number, y: number) => void} */
  pick = () => {};
  /** Whether a unit is as long on one axis as on the other. */
  isToScale = false;
  /** @type {MouseEvent | null} */ #pointer = null;
  #image = document.createElement("canvas");
  #reset = element("button", "reset", "Reset");
  /** The axes' low ends and their pixels to a unit, as last drawn. */
  #frame = { x: 0, y: 0, perX: 1, perY: 1 };
  #gestures;

  /** @param {string} id @param {Axis} x @param {Axis} y @param {() => void} changed Asks for it to be drawn again. */
  constructor(id, x, y, changed) {
    this.x = x;
    this.y = y;
    this.changed = changed;
    this.canvas = /** @type {HTMLCanvasElement} */ (byId(id));
    this.pen = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
    this.#gestures = new Gestures(this);
    Object.assign(this.#reset, { hidden: true, onclick: () => this.reset() });
    this.canvas.after(this.#reset);
    /** @param {PointerEvent} event */
    const follow = (event) => {
      this.#pointer = event;
      this.#readOut();
    };
    this.canvas.addEventListener("pointermove", follow);
    this.canvas.addEventListener("pointerdown", follow);
    this.canvas.addEventListener("pointerleave", () => {
      this.#pointer = null;
      byId("readout").hidden = true;
    });
    new ResizeObserver(changed).observe(this.canvas);
  }

  get isShown() {
    return this.canvas.clientWidth > 0;
  }

  get isZoomed() {
    return Boolean(this.x.chosen ?? this.y.chosen);
  }

  /** @param {number} x */
  across = (x) => this.box.left + (x - this.#frame.x) * this.#frame.perX;
  /** @param {number} y */
  down = (y) => this.box.top + this.box.height - (y - this.#frame.y) * this.#frame.perY;

  /** @param {MouseEvent} event @returns {Pair} */
  place(event) {
    const [corner, { left, top, width, height }] = [this.canvas.getBoundingClientRect(), this.box];
    return [(event.clientX - corner.left - left) / width, 1 - (event.clientY - corner.top - top) / height];
  }

  /** Scales some of the axes, and moves one place to another. @param {boolean[]} moves @param {Pair} factors @param {Pair} from @param {Pair} to */
  move(moves, factors, from, to) {
    const [axes, asked] = [[this.x, this.y], factors.filter((factor, index) => moves[index] && factor !== 1)];
    const common = this.y.allowed(this.x.allowed(asked.length ? Math.max(...asked) : 1));
    axes.forEach((axis, index) => {
      if (moves[index]) axis.move(this.isToScale ? common : factors[index], from[index], to[index]);
      else if (this.isToScale) axis.move(common, 0.5);
    });
    this.changed();
  }

  reset() {
    this.x.chosen = this.y.chosen = null;
    this.changed();
  }

  /** @param {Pair} place */
  click(place) {
    if (isInside(place)) this.pick(this.x.at(place[0]), this.y.at(place[1]));
  }

  /** The item whose mark is at a point, if any is. @template T @param {T[]} items @param {(item: T) => Pair} where @param {Pair} point */
  markAt(items, where, [x, y]) {
    let [best, least] = [/** @type {T | null} */ (null), SNAP_PX];
    for (const item of items) {
      const at = where(item);
      const apart = Math.hypot(this.across(at[0]) - this.across(x), this.down(at[1]) - this.down(y));
      if (apart < least) [best, least] = [item, apart];
    }
    return best;
  }

  #readOut() {
    if (!this.#pointer) return;
    const [tip, at, { clientX, clientY }] = [byId("readout"), this.place(this.#pointer), this.#pointer];
    tip.textContent = isInside(at) ? this.describe(this.x.at(at[0]), this.y.at(at[1])) : "";
    tip.hidden = !tip.textContent;
    tip.style.left = `${Math.min(clientX + 14, innerWidth - tip.offsetWidth - 4)}px`;
    tip.style.top = `${Math.max(4, clientY - tip.offsetHeight - 10)}px`;
  }

  /** Fits the axes' box to the canvas. @param {boolean} hasBar */
  measure(hasBar) {
    const { canvas, box } = this;
    box.width = Math.max(1, canvas.clientWidth - box.left - (hasBar ? 38 : 10));
    box.height = Math.max(1, canvas.clientHeight - box.top - 30);
  }

  /** Draws the axes, then calls `contents` with drawing clipped to them. @param {() => void} contents @param {Bar} [bar] */
  draw(contents, bar) {
    const { canvas, pen, box, x, y } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const pixels = [width, height].map((length) => Math.round(length * devicePixelRatio));
    // Setting a size allocates the canvas afresh, even if it is the same.
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
    this.measure(Boolean(bar));
    this.#frame = { x: x.span[0], y: y.span[0], perX: box.width / x.width, perY: box.height / y.width };
    this.#reset.hidden = !this.isZoomed;
    const description = [x, y].map((axis) => `${axis.name || "Level"} ${axis.span.map(axis.text).join(" to ")}`).join(", ");
    canvas.setAttribute("aria-description", description);
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width + 1, height + 1);
    [pen.font, pen.textBaseline] = [font(), "middle"];
    this.#axes(height);
    if (bar) this.#colourBar(bar);

    pen.save();
    pen.beginPath();
    pen.rect(box.left, box.top, box.width + 1, box.height + 1);
    pen.clip();
    contents();
    if (this.#gestures.box) this.#dragged(this.#gestures.box);
    pen.restore();
    this.#readOut();
  }

  /** @param {number} height */
  #axes(height) {
    const { pen, box, x, y } = this;
    const ink = colour("quiet");
    pen.fillStyle = colour("line");
    const longest = Math.max(3, ...x.ticks(box.width / 36).map(({ text }) => text.length));
    for (const { value, text } of x.ticks(box.width / (7 * longest + 12))) {
      pen.fillRect(Math.round(this.across(value)), box.top, 1, box.height + 3);
      this.text(text, Math.min(this.across(value), this.canvas.clientWidth - 3.5 * text.length), box.top + box.height + 11, { ink });
    }
    const ticks = y.ticks(Math.min(box.height / 18, MOST_TICKS));
    for (const { value, text } of ticks) {
      pen.fillRect(box.left - 3, Math.round(this.down(value)), box.width + 3, 1);
      this.text(text, box.left - 5, this.down(value), { align: "right", ink });
    }
    this.text(x.label, box.left + box.width / 2, height - 6, { ink });
    // Long numbers take the label's place, and it is then cut down to the unit.
    if (ticks.every(({ text }) => text.length <= 4)) this.text(y.label, 6, box.top + box.height / 2, { upright: true, ink });
    else this.text(`↑ ${y.unit.name}`, 0, height - 6, { align: "left", ink });
  }

  /** @param {Bar} bar */
  #colourBar({ axis, palette }) {
    const { pen, box } = this;
    const [left, bottom] = [box.left + box.width + 7, box.top + box.height];
    const gradient = pen.createLinearGradient(0, bottom, 0, box.top);
    for (let share = 0; share <= 1; share += 1 / 16) {
      gradient.addColorStop(share, `rgb(${palette[Math.round(share * (palette.length - 1))]})`);
    }
    pen.fillStyle = gradient;
    pen.fillRect(left, box.top, 7, box.height);
    for (const { value, text } of axis.ticks(Math.min(box.height / 20, MOST_TICKS))) {
      this.text(text, left + 10, bottom - ((value - axis.span[0]) / axis.width) * box.height, { align: "left" });
    }
    this.text(axis.label, left + 30, bottom + 24, { align: "right" });
  }

  /** @param {[Pair, Pair]} corners */
  #dragged([[left, bottom], [right, top]]) {
    const { pen, box } = this;
    const [across, down] = [box.left + left * box.width, box.top + (1 - top) * box.height];
    pen.beginPath();
    pen.rect(across, down, (right - left) * box.width, (top - bottom) * box.height);
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = ["#8884", colour("after"), 1];
    pen.fill();
    pen.stroke();
  }

  /**
   * @param {string} text @param {number} across @param {number} down
   * @param {{align?: CanvasTextAlign, upright?: boolean, ink?: string, edged?: boolean}} [look]
   */
  text(text, across, down, { align = "center", upright = false, ink = colour("quiet"), edged = false } = {}) {
    const { pen } = this;
    pen.save();
    pen.translate(across, down);
    if (upright) pen.rotate(-Math.PI / 2);
    [pen.textAlign, pen.fillStyle, pen.strokeStyle, pen.lineWidth, pen.lineJoin] = [align, ink, colour("panel"), 3, "round"];
    if (edged) pen.strokeText(text, 0, 0);
    pen.fillText(text, 0, 0);
    pen.restore();
  }

  /** @param {Point[]} points @param {string} ink */
  line(points, ink, thickness = 1.5, dashes = /** @type {number[]} */ ([])) {
    const { pen } = this;
    [pen.strokeStyle, pen.lineWidth, pen.lineJoin] = [ink, thickness, "round"];
    pen.setLineDash(dashes);
    pen.beginPath();
    let joined = false;
    for (const [x, y] of points) {
      if (y !== null) pen[joined ? "lineTo" : "moveTo"](this.across(x), this.down(y));
      joined = y !== null;
    }
    pen.stroke();
    pen.setLineDash([]);
  }

  /** A dashed upright line. @param {number} x @param {string} ink */
  rule(x, ink) {
    this.line(this.y.span.map((y) => [x, y]), ink, 1, [3, 3]);
  }

  /** Strokes the path with an edge that keeps it visible on any colour. @param {string} ink */
  outline(ink) {
    const { pen } = this;
    [pen.strokeStyle, pen.lineWidth] = [colour("edge"), 3];
    pen.stroke();
    [pen.strokeStyle, pen.lineWidth] = [ink, 1.4];
    pen.stroke();
  }

  /** @param {number} x @param {number} y @param {string} ink */
  ring(x, y, ink) {
    this.pen.beginPath();
    this.pen.arc(this.across(x), this.down(y), 3.5, 0, 2 * Math.PI);
    this.outline(ink);
  }

  /** Cross-hairs that leave their centre clear. @param {number} x @param {number} y */
  sights(x, y) {
    const [{ pen }, across, down] = [this, this.across(x), this.down(y)];
    pen.beginPath();
    for (const [right, up] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
      pen.moveTo(across + 8 * right, down + 8 * up);
      pen.lineTo(across + 15 * right, down + 15 * up);
    }
    this.outline(colour("after"));
  }

  /** Draws a map in tenths of a decibel, whose first row is at the bottom. @param {number[]} cells_cb @param {Grid} columns @param {Grid} rows @param {Bar} bar */
  map(cells_cb, columns, rows, bar) {
    const pixels = new ImageData(columns.count, rows.count);
    const [bytes, paint] = [pixels.data.fill(255), shader(bar)];
    for (let row = rows.count - 1, at = 0; row >= 0; row -= 1) {
      for (let column = 0; column < columns.count; column += 1, at += 4) {
        const rgb = paint(cells_cb[row * columns.count + column] / 10);
        bytes[at] = rgb[0];
        bytes[at + 1] = rgb[1];
        bytes[at + 2] = rgb[2];
      }
    }
    [this.#image.width, this.#image.height] = [columns.count, rows.count];
    this.#image.getContext("2d")?.putImageData(pixels, 0, 0);
    const [left, top] = [this.across(columns.first - columns.step / 2), this.down(rows.first + (rows.count - 0.5) * rows.step)];
    const { perX, perY } = this.#frame;
    this.pen.drawImage(this.#image, left, top, columns.count * columns.step * perX, rows.count * rows.step * perY);
  }
}

/** @param {Pair} place */
const isInside = (place) => place.every((share) => share >= 0 && share <= 1);

/** The colour for each level. @param {Bar} bar */
export function shader({ axis: { span: [low, high] }, palette }) {
  return (/** @type {number} */ db) => palette[Math.round(clamp((db - low) / (high - low), 0, 1) * (palette.length - 1))];
}

/** A line in tenths of a decibel, as points. @param {Grid} grid @param {number[]} line_cb @returns {Point[]} */
export const trace = ({ first, step }, line_cb) => line_cb.map((cb, index) => [first + index * step, cb / 10]);
