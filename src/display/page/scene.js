// A switch and sliders for each emitter. If they do not all fit, one is shown and the rest are a tap away.

/** @import {Emitter} from "./api.js" */
/** @import {Send} from "./controls.js" */
/** @import {View} from "./view.js" */
import { Slider, byId, element, setText } from "./dom.js";
import { fixed } from "./units.js";

/** Each kind's name, its letter and the name of its level. @type {Record<string, [string, string, string]>} */
const KINDS = {
  targets: ["Target", "T", "SNR"],
  repeaters: ["Repeater", "R", "INR"],
  jammers: ["Noise jammer", "J", "JNR"],
  radars: ["Other radar", "O", "INR"],
};
const LEVELS_DB = { low: -20, high: 70 };

class Card {
  /** @type {Map<"level_db" | "range_m" | "angle_deg", {slider: Slider, value: HTMLElement}>} */
  #sliders = new Map();

  /** @param {Emitter} emitter @param {Send} send */
  constructor({ id, range_m }, send) {
    const [list, index] = id.split(/[[\]]/);
    const [[kind, letter, level], number] = [KINDS[list], Number(index) + 1];
    const name = `${kind} ${number}`;
    this.chip = Object.assign(element("button", "", `${letter}${number}`), { ariaLabel: name, title: name });
    this.toggle = Object.assign(element("input", ""), { type: "checkbox", role: "switch" });
    this.toggle.onchange = () => send({ emitter: { id, on: this.toggle.checked } }, id);
    this.root = element("fieldset", "", element("label", "switch", name, this.toggle));
    for (const [key, label] of /** @type {const} */ ([["level_db", level], ["range_m", "Range"], ["angle_deg", "Angle"]])) {
      if (key === "range_m" && range_m === null) continue;
      const input = Object.assign(element("input", ""), { type: "range", ariaLabel: `${name} ${label}` });
      const value = element("span", "");
      this.root.append(element("label", "slider", element("span", "", label), input, value));
      this.#sliders.set(key, { slider: new Slider(input, (now) => send({ emitter: { id, [key]: now } }, id + key)), value });
    }
  }

  /** @param {Emitter} emitter @param {View} view */
  show(emitter, { range, notation }) {
    [this.toggle.checked, this.toggle.disabled] = [emitter.on, emitter.locked_off];
    this.chip.classList.toggle("off", !emitter.on);
    for (const [key, { slider, value }] of this.#sliders) {
      const now = emitter[key] ?? 0;
      // A range's slider spans what the maps show, so zooming in makes it finer.
      const { low, high, step, text } = {
        level_db: { low: LEVELS_DB.low, high: emitter.max_level_db ?? LEVELS_DB.high, step: 1, text: `${fixed(now, 0)} dB` },
        range_m: { low: range.span[0], high: range.span[1], step: 10 ** Math.floor(Math.log10(range.width) - 3), text: notation.distance(now) },
        angle_deg: { low: -90, high: 90, step: 0.5, text: `${fixed(now)}°` },
      }[key];
      setText(value, text);
      slider.show({ min: step * Math.floor(Math.min(low, now) / step), max: Math.max(high, now), step, value: now });
    }
  }
}

export class Scene {
  /** @type {Map<string, Card>} */ #cards = new Map();
  #root = byId("scene");

  /** @param {Send} send */
  constructor(send) {
    this.send = send;
    new ResizeObserver(() => this.#fit()).observe(this.#root);
  }

  /** @param {Emitter[]} emitters @param {View} view */
  show(emitters, view) {
    this.#root.hidden = emitters.length === 0;
    // Saving the config can add and remove parts.
    if (emitters.map(({ id }) => id).join() !== [...this.#cards.keys()].join()) {
      this.#cards = new Map(emitters.map((emitter) => [emitter.id, new Card(emitter, this.send)]));
      const cards = [...this.#cards.values()];
      for (const card of cards) card.chip.onclick = () => this.#choose(card);
      byId("chips").replaceChildren(...cards.map((card) => card.chip));
      byId("emitters").replaceChildren(...cards.map((card) => card.root));
      this.#choose(cards[0]);
      this.#fit();
    }
    for (const emitter of emitters) this.#cards.get(emitter.id)?.show(emitter, view);
  }

  /** @param {Card | undefined} chosen */
  #choose(chosen) {
    for (const card of this.#cards.values()) {
      card.chip.ariaPressed = String(card === chosen);
      card.root.classList.toggle("chosen", card === chosen);
    }
  }

  #fit() {
    this.#root.classList.remove("compact");
    this.#root.classList.toggle("compact", this.#root.scrollHeight > this.#root.clientHeight);
  }
}
