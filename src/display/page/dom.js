// Small helpers for the document. Nothing from the server is ever parsed as markup.

const style = getComputedStyle(document.documentElement);
/** One of the theme's colours. @param {string} name */
export const colour = (name) => style.getPropertyValue(`--${name}`);
export const font = () => `11px ${style.fontFamily}`;

/** @param {number} channel @param {number} channels */
export const channelColour = (channel, channels) => `oklch(${colour("channel")} 0.12 ${140 + (220 * channel) / channels})`;

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/** @param {string} id */
export const inputById = (id) => /** @type {HTMLInputElement} */ (byId(id));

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

/**
 * Leaves unchanged text alone, so that a selection or a screen reader is not disturbed.
 * @param {string | Element} place An element or its id.
 * @param {string} text
 */
export function setText(place, text) {
  const node = typeof place === "string" ? byId(place) : place;
  if (node.textContent !== text) node.textContent = text;
}

/** A slider that shows the radar's value, except while it is held. */
export class Slider {
  #isHeld = false;

  /** @param {HTMLInputElement} input @param {(value: number) => void} set */
  constructor(input, set) {
    this.input = input;
    input.oninput = () => set(input.valueAsNumber);
    input.onpointerdown = () => (this.#isHeld = true);
    input.onpointerup = input.onpointercancel = input.onchange = () => (this.#isHeld = false);
  }

  /** @param {{min: number, max: number, step: number | "any", value: number}} settings */
  show(settings) {
    if (!this.#isHeld) Object.assign(this.input, settings);
  }
}
