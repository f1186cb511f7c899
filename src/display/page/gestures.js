// Zooms and pans a plot by wheel, drag, touch and keys. Over an axis's labels, only that axis moves.

/** @import {Plot} from "./plot.js" */
/** @typedef {[number, number]} Pair Along x and y; a place is in shares of the axes. */

/** A pointer that moves less than this has clicked. */
const SLOP_PX = 5;
/** A box or a pinch that is thinner than this leaves that axis alone. */
const THIN_PX = { box: 14, pinch: 40 };
const WHEEL_PER_PX = 0.002;
/** For each key, its zoom and its steps along x and y. @type {Record<string, [number, number, number]>} */
const KEYS = {
  "+": [0.7, 0, 0], "=": [0.7, 0, 0], "-": [1 / 0.7, 0, 0],
  ArrowLeft: [1, 0.1, 0], ArrowRight: [1, -0.1, 0], ArrowUp: [1, 0, -0.1], ArrowDown: [1, 0, 0.1],
};

/** @param {(axis: number) => number} along @returns {Pair} */
const pair = (along) => [along(0), along(1)];

export class Gestures {
  /** The corners of the box that is being dragged out. @type {[Pair, Pair] | null} */
  box = null;
  /** @type {Map<number, Pair>} */ #pointers = new Map();
  #drag = { start: pair(() => 0), axes: [true, true], pans: false, hasMoved: false };
  #plot;

  /** @param {Plot} plot */
  constructor(plot) {
    this.#plot = plot;
    const { canvas } = plot;
    canvas.tabIndex = 0;
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    canvas.addEventListener("pointerdown", (event) => this.#press(event));
    canvas.addEventListener("pointermove", (event) => this.#move(event));
    canvas.addEventListener("pointerup", (event) => this.#release(event));
    canvas.addEventListener("pointercancel", (event) => this.#release(event));
    canvas.addEventListener("contextmenu", (event) => event.preventDefault());
    canvas.addEventListener("keydown", (event) => this.#key(event));
  }

  /** @param {Pair} a @param {Pair} b */
  #pixels(a, b) {
    const { width, height } = this.#plot.box;
    return pair((axis) => Math.abs(a[axis] - b[axis]) * [width, height][axis]);
  }

  /** @param {WheelEvent} event */
  #wheel(event) {
    event.preventDefault();
    const at = this.#plot.place(event);
    const pixels = (event.deltaY || event.deltaX) * (event.deltaMode === event.DOM_DELTA_PIXEL ? 1 : 30);
    const factor = Math.exp(WHEEL_PER_PX * pixels);
    this.#plot.move(axesAt(at), [factor, factor], at, at);
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "0") this.#plot.reset();
    if (!Object.hasOwn(KEYS, event.key)) return;
    event.preventDefault();
    const [factor, x, y] = KEYS[event.key];
    this.#plot.move([y === 0, x === 0], [factor, factor], [0.5, 0.5], [0.5 + x, 0.5 + y]);
  }

  /** @param {PointerEvent} event */
  #press(event) {
    const start = this.#plot.place(event);
    this.#plot.canvas.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, start);
    const axes = axesAt(start);
    const pans = event.pointerType === "touch" || event.shiftKey || event.button !== 0 || axes.includes(false);
    if (this.#pointers.size === 1) this.#drag = { start, axes, pans, hasMoved: false };
    else this.#drag.hasMoved = true;
  }

  /** @param {PointerEvent} event */
  #move(event) {
    const [from, to, drag] = [this.#pointers.get(event.pointerId), this.#plot.place(event), this.#drag];
    drag.hasMoved ||= Boolean(from) && Math.hypot(...this.#pixels(drag.start, to)) > SLOP_PX;
    if (!from || !drag.hasMoved) return;
    this.#pointers.set(event.pointerId, to);
    const other = [...this.#pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) {
      this.#pinch(other, from, to);
    } else if (drag.pans) {
      this.#plot.move(drag.axes, [1, 1], from, to);
    } else {
      const isWide = this.#pixels(drag.start, to).map((pixels) => pixels > THIN_PX.box);
      this.box = [pair((axis) => (isWide[axis] ? drag.start[axis] : 0)), pair((axis) => (isWide[axis] ? to[axis] : 1))];
      this.#plot.changed();
    }
  }

  /** One finger has moved while the `other` stood. @param {Pair} other @param {Pair} from @param {Pair} to */
  #pinch(other, from, to) {
    const [before, after] = [this.#pixels(other, from), this.#pixels(other, to)];
    const isWide = (/** @type {number} */ axis) => Math.min(before[axis], after[axis]) > THIN_PX.pinch;
    const factors = pair((axis) => (isWide(axis) ? before[axis] / after[axis] : 1));
    const middle = (/** @type {Pair} */ finger) => pair((axis) => (finger[axis] + other[axis]) / 2);
    this.#plot.move(this.#drag.axes, factors, middle(from), middle(to));
  }

  /** @param {PointerEvent} event */
  #release(event) {
    const [box, isDone] = [this.box, event.type === "pointerup"];
    if (!this.#pointers.delete(event.pointerId)) return;
    this.box = null;
    if (box && isDone) {
      const shares = pair((axis) => Math.abs(box[1][axis] - box[0][axis]));
      const middle = pair((axis) => (box[0][axis] + box[1][axis]) / 2);
      this.#plot.move(shares.map((share) => share !== 1), shares, middle, [0.5, 0.5]);
    } else if (isDone && !this.#drag.hasMoved && event.button === 0) {
      this.#plot.click(this.#drag.start);
    }
    this.#plot.changed();
  }
}

/** Which axes a gesture at this place moves. @param {Pair} place */
const axesAt = ([x, y]) => [x >= 0 || y < 0, y >= 0 || x < 0];
