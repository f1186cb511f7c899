// The switches, sliders and buttons. They show the server's state, so every viewer sees the same.

/** @import {Emitter, State} from "./api.js" */
import { byId, fixed } from "./plot.js";
import { element, setText } from "./tables.js";

/** @typedef {(order: object, subject: string) => void} Send */

/** @type {Record<string, [string, string]>} */
const KINDS = { targets: ["Target", "SNR"], repeaters: ["Repeater", "INR"], jammers: ["Noise jammer", "JNR"], radars: ["Other radar", "INR"] };
const BUTTONS = /** @type {const} */ (["paused", "paced", "looped", "recording"]);
const LEVELS_DB = { low: -20, high: 70 };

/** One target, repeater or jammer. */
class Card {
  /** @type {Map<"level_db" | "range_m" | "angle_deg", {input: HTMLInputElement, value: HTMLElement}>} */
  #sliders = new Map();
  /** @type {HTMLInputElement | null} */ #dragged = null;

  /** @param {Emitter} emitter @param {Send} send */
  constructor({ id, range_m }, send) {
    const [list, index] = id.split(/[[\]]/);
    const [kind, level] = KINDS[list];
    const name = `${kind} ${Number(index) + 1}`;
    this.toggle = Object.assign(element("input", ""), { type: "checkbox", role: "switch" });
    this.toggle.onchange = () => send({ emitter: { id, on: this.toggle.checked } }, id);
    this.root = element("fieldset", "", element("label", "switch", name, this.toggle));
    for (const [key, label] of /** @type {const} */ ([["level_db", level], ["range_m", "Range"], ["angle_deg", "Angle"]])) {
      if (key === "range_m" && range_m === null) continue;
      const input = Object.assign(element("input", ""), { type: "range", ariaLabel: `${name} ${label}` });
      input.oninput = () => send({ emitter: { id, [key]: input.valueAsNumber } }, id + key);
      input.onpointerdown = () => (this.#dragged = input);
      input.onpointerup = input.onpointercancel = input.onchange = () => (this.#dragged = null);
      const value = element("span", "");
      this.root.append(element("label", "slider", element("span", "", label), input, value));
      this.#sliders.set(key, { input, value });
    }
  }

  /** @param {Emitter} emitter @param {number} farthest_m */
  show(emitter, farthest_m) {
    [this.toggle.checked, this.toggle.disabled] = [emitter.on, emitter.locked_off];
    for (const [key, { input, value }] of this.#sliders) {
      const now = emitter[key] ?? 0;
      const { low, high, step, text } = {
        level_db: { low: LEVELS_DB.low, high: emitter.max_level_db ?? LEVELS_DB.high, step: 1, text: `${fixed(now, 0)} dB` },
        range_m: { low: 0, high: farthest_m, step: 10 ** Math.floor(Math.log10(farthest_m) - 3), text: `${fixed(now, 0)} m` },
        angle_deg: { low: -90, high: 90, step: 0.5, text: `${fixed(now)}°` },
      }[key];
      value.textContent = text;
      if (input !== this.#dragged) {
        Object.assign(input, { min: Math.min(low, Math.floor(now)), max: Math.max(high, now), step, value: now });
      }
    }
  }
}

export class Controls {
  /** @type {Map<string, Card>} */ #cards = new Map();
  #adapt = /** @type {HTMLInputElement} */ (byId("adapt"));

  /** @param {Send} send */
  constructor(send) {
    this.send = send;
    this.#adapt.onchange = () => send({ adapt: this.#adapt.checked }, "adapt");
    for (const key of BUTTONS) byId(key).onclick = () => send({ [key]: byId(key).ariaPressed !== "true" }, key);
  }

  /** @param {State} state @param {number} farthest_m */
  show(state, farthest_m) {
    this.#adapt.checked = state.adapt;
    for (const key of BUTTONS) {
      byId(key).ariaPressed = String(Boolean(state[key]));
      byId(key).hidden = key !== "recording" && state[key] === null;
    }
    setText("recording-name", state.recording === null ? state.health.recording_failure ?? "" : `Recording to ${state.recording}`);
    // Saving the config can add and remove parts.
    if (state.emitters.map(({ id }) => id).join() !== [...this.#cards.keys()].join()) {
      this.#cards = new Map(state.emitters.map((emitter) => [emitter.id, new Card(emitter, this.send)]));
      byId("emitters").replaceChildren(...[...this.#cards.values()].map((card) => card.root));
    }
    byId("scene").hidden = state.emitters.length === 0;
    for (const emitter of state.emitters) this.#cards.get(emitter.id)?.show(emitter, farthest_m);
  }
}
