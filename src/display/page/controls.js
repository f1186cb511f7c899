// The controls of the receiver and the stream. They show the radar's state, so every viewer sees the same.

/** @import {Position, State, Track} from "./api.js" */
/** @import {View} from "./view.js" */
import { Slider, byId, inputById, setText } from "./dom.js";
import { Scene } from "./scene.js";
import { inUnit, quantity, unitFor, withUnit } from "./units.js";

/** @typedef {(order: object, subject: string) => void} Send */
/** @typedef {{place: (position: Position) => void, follow: (track: Track) => void}} Steering */

const BUTTONS = /** @type {const} */ (["paused", "paced", "looped", "recording"]);
/** A recording with less time than this left on its disk is shown as a fault. */
const NEARLY_FULL_S = 60;

export class Controls {
  #adapt = inputById("adapt");
  #length_s = 0;

  /** @param {Send} send */
  constructor(send) {
    this.send = send;
    this.scene = new Scene(send);
    this.scrubber = new Slider(inputById("scrubber"), (share) => send({ seek_s: share * this.#length_s }, "seek"));
    this.#adapt.onchange = () => send({ adapt: this.#adapt.checked }, "adapt");
    for (const key of BUTTONS) byId(key).onclick = () => send({ [key]: byId(key).ariaPressed !== "true" }, key);
  }

  /** @param {Position} position */
  place({ range_m, angle_deg, velocity_mps }) {
    this.send({ probe: { range_m, angle_deg, velocity_mps } }, "probe");
  }

  /** @param {Track} track */
  follow({ track }) {
    this.send({ follow: track }, "probe");
  }

  /** @param {State} state @param {View} view */
  show(state, view) {
    this.#adapt.checked = state.adapt;
    byId("hold").onclick = () => state.probe && this.place(state.probe);
    for (const key of BUTTONS) {
      byId(key).ariaPressed = String(Boolean(state[key]));
      byId(key).hidden = key !== "recording" && state[key] === null;
    }
    this.#showReplay(state);
    showRecording(state);
    this.scene.show(state.emitters, view);
  }

  /** @param {State} state */
  #showReplay({ replay }) {
    byId("replay").hidden = !replay;
    if (!replay) return;
    const [{ at_s, length_s }, unit] = [replay, unitFor("s", replay.length_s)];
    this.#length_s = length_s;
    this.scrubber.show({ min: 0, max: 1, step: 0.001, value: at_s / length_s });
    setText("place", `${inUnit(at_s, unit, length_s / 100)} / ${withUnit(length_s, unit, length_s / 100)}`);
  }
}

/** @param {State} state */
function showRecording({ recording, recorded, health }) {
  const free = recorded?.free_bytes ?? null;
  const left_s = recorded && free !== null && recorded.bytes_per_s > 0 ? free / recorded.bytes_per_s : Infinity;
  setText("recording-name", recording === null ? health.recording_failure ?? "" : `Recording to ${recording}`);
  setText("recording-size", !recorded ? "" : [
    quantity(recorded.bytes, "B"),
    free === null ? "space left unknown" : `${quantity(free, "B")} free${left_s < Infinity ? ` (${quantity(left_s, "s", 2)})` : ""}`,
  ].join(", "));
  byId("recording-name").classList.toggle("bad", recording === null);
  byId("recording-size").classList.toggle("bad", left_s < NEARLY_FULL_S);
}
