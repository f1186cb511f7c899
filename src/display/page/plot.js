// A canvas with axes, a colour bar and a readout under the pointer.

/** @typedef {{label: string, low: number, high: number}} Scale */
/** @typedef {[number, number | null]} Point A null breaks the line. */

const style = getComputedStyle(document.documentElement);
/** @param {string} name */
export const colour = (name) => style.getPropertyValue(`--${name}`);

/** @param {string} id */
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no #${id}`);
  return element;
}

/** With a true minus sign, and never as a negative zero. @param {number} value */
export const fixed = (value, digits = 1) => (Number(value.toFixed(digits)) + 0).toFixed(digits).replace("-", "−");

/** @param {number} value @param {number} low @param {number} high */
export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

/** Round values along a scale, with their labels. @param {Scale} scale @param {number} most */
function ticks({ low, high }, most) {
  const least = (high - low) / Math.max(2, most);
  if (!(least > 0 && Number.isFinite(least))) return [];
  const decade = 10 ** Math.floor(Math.log10(least));
  // Spans of 90 and 180 degrees divide best by 3.
  const factors = (high - low) % 90 === 0 ? [1, 3, 6, 9, 10] : [1, 2, 5, 10];
  const step = decade * (factors.find((factor) => factor * decade >= least) ?? 10);
  const digits = clamp(-Math.floor(Math.log10(step)), 0, 9);
  const first = Math.ceil(low / step - 1e-6);
  return Array.from({ length: Math.floor(high / step + 1e-6) - first + 1 }, (_, index) => {
    const value = (first + index) * step;
    return { value, text: fixed(value, digits) };
  });
}

export class Plot {
  /** @type {Scale} */ x = { label: "", low: 0, high: 1 };
  /** @type {Scale} */ y = this.x;
  box = { left: 50, top: 6, width: 1, height: 1 };
  /** The text for a point under the pointer. @type {(x: number, y: number) => string} */
  describe = () => "";
  /** @type {(x: number, y: number) => void} */
  pick = () => {};
  /** @type {MouseEvent | null} */ #pointer = null;
  #image = document.createElement("canvas");

  /** @param {string} id */
  constructor(id) {
    this.canvas = /** @type {HTMLCanvasElement} */ (byId(id));
    this.pen = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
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
    this.canvas.addEventListener("click", (event) => {
      const at = this.#locate(event);
      if (at) this.pick(at.x, at.y);
    });
  }

  /** @param {number} x */
  across = (x) => this.box.left + ((x - this.x.low) / (this.x.high - this.x.low)) * this.box.width;
  /** @param {number} y */
  down = (y) => this.box.top + ((this.y.high - y) / (this.y.high - this.y.low)) * this.box.height;

  /** @param {MouseEvent} event */
  #locate(event) {
    const [corner, { left, top, width, height }] = [this.canvas.getBoundingClientRect(), this.box];
    const right = (event.clientX - corner.left - left) / width;
    const up = 1 - (event.clientY - corner.top - top) / height;
    if (right < 0 || right > 1 || up < 0 || up > 1) return null;
    return { x: this.x.low + right * (this.x.high - this.x.low), y: this.y.low + up * (this.y.high - this.y.low) };
  }

  #readOut() {
    if (!this.#pointer) return;
    const [tip, at, { clientX, clientY }] = [byId("readout"), this.#locate(this.#pointer), this.#pointer];
    tip.textContent = at && this.describe(at.x, at.y);
    tip.hidden = !tip.textContent;
    tip.style.left = `${Math.min(clientX + 14, innerWidth - tip.offsetWidth - 4)}px`;
    tip.style.top = `${Math.max(4, clientY - tip.offsetHeight - 10)}px`;
  }

  /**
   * Draws the axes, then calls `contents` with drawing clipped to them.
   * @param {Scale} x @param {Scale} y @param {() => void} contents
   * @param {Scale & {palette: number[][]}} [bar]
   */
  draw(x, y, contents, bar) {
    const { canvas, pen, box } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const pixels = [width, height].map((length) => Math.round(length * devicePixelRatio));
    // Setting a size allocates the canvas afresh, even if it is the same.
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
    [this.x, this.y] = [x, y];
    [box.width, box.height] = [width - box.left - (bar ? 56 : 10), height - box.top - 31];
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width + 1, height + 1);
    pen.font = `11px ${style.fontFamily}`;
    pen.textBaseline = "middle";

    pen.fillStyle = colour("line");
    for (const { value, text } of ticks(x, box.width / 44)) {
      pen.fillRect(Math.round(this.across(value)), box.top, 1, box.height + 3);
      this.text(text, this.across(value), box.top + box.height + 11);
    }
    for (const { value, text } of ticks(y, box.height / 20)) {
      pen.fillRect(box.left - 3, Math.round(this.down(value)), box.width + 3, 1);
      this.text(text, box.left - 6, this.down(value), { align: "right" });
    }
    this.text(x.label, box.left + box.width / 2, height - 6);
    this.text(y.label, 6, box.top + box.height / 2, { upright: true });
    if (bar) this.#colourBar(bar);

    pen.save();
    pen.beginPath();
    pen.rect(box.left, box.top, box.width + 1, box.height + 1);
    pen.clip();
    contents();
    pen.restore();
    this.#readOut();
  }

  /** @param {Scale & {palette: number[][]}} bar */
  #colourBar(bar) {
    const { pen, box } = this;
    const [left, bottom] = [box.left + box.width + 9, box.top + box.height];
    const gradient = pen.createLinearGradient(0, bottom, 0, box.top);
    for (let share = 0; share <= 1; share += 1 / 16) {
      gradient.addColorStop(share, `rgb(${bar.palette[Math.round(share * (bar.palette.length - 1))]})`);
    }
    pen.fillStyle = gradient;
    pen.fillRect(left, box.top, 9, box.height);
    for (const { value, text } of ticks(bar, box.height / 22)) {
      this.text(text, left + 13, bottom - ((value - bar.low) / (bar.high - bar.low)) * box.height, { align: "left" });
    }
    this.text(bar.label, left + 40, box.top + box.height / 2, { upright: true });
  }

  /**
   * @param {string} text @param {number} across @param {number} down
   * @param {{align?: CanvasTextAlign, upright?: boolean, ink?: string}} [look]
   */
  text(text, across, down, { align = "center", upright = false, ink = colour("quiet") } = {}) {
    const { pen } = this;
    pen.save();
    pen.translate(across, down);
    if (upright) pen.rotate(-Math.PI / 2);
    [pen.textAlign, pen.fillStyle] = [align, ink];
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
    this.line([[x, this.y.low], [x, this.y.high]], ink, 1, [3, 3]);
  }

  /** @param {number} x @param {number} y @param {string} ink */
  ring(x, y, ink) {
    const { pen } = this;
    pen.beginPath();
    pen.arc(this.across(x), this.down(y), 3.5, 0, 2 * Math.PI);
    // A dark edge keeps it visible on the brightest colours.
    [pen.strokeStyle, pen.lineWidth] = ["#0009", 2.75];
    pen.stroke();
    [pen.strokeStyle, pen.lineWidth] = [ink, 1.25];
    pen.stroke();
  }

  /** Cross-hairs that leave their centre clear. @param {number} x @param {number} y @param {string} ink */
  sights(x, y, ink) {
    const [across, down] = [Math.round(this.across(x)), Math.round(this.down(y))];
    this.pen.fillStyle = ink;
    for (const start of [-16, 7]) {
      this.pen.fillRect(across + start, down - 0.75, 9, 1.5);
      this.pen.fillRect(across - 0.75, down + start, 1.5, 9);
    }
  }

  /**
   * Fills the axes with a map whose first row is at the bottom and whose outer cells are on the edges.
   * @param {number[]} cells @param {number} columns @param {(cell: number) => number[]} paint
   */
  map(cells, columns, paint) {
    const rows = cells.length / columns;
    const pixels = new ImageData(columns, rows);
    const bytes = pixels.data.fill(255);
    for (let row = rows - 1, at = 0; row >= 0; row -= 1) {
      for (let column = 0; column < columns; column += 1, at += 4) {
        const rgb = paint(cells[row * columns + column]);
        bytes[at] = rgb[0];
        bytes[at + 1] = rgb[1];
        bytes[at + 2] = rgb[2];
      }
    }
    [this.#image.width, this.#image.height] = [columns, rows];
    this.#image.getContext("2d")?.putImageData(pixels, 0, 0);
    const { left, top, width, height } = this.box;
    this.pen.drawImage(this.#image, 0.5, 0.5, columns - 1, rows - 1, left, top, width + 1, height + 1);
  }
}
