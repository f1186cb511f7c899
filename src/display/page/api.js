// The server's routes, and the shapes of what they return.

/**
 * @typedef {{range_m: number, angle_deg: number, velocity_mps: number}} Position
 * @typedef {Position & {sinr_db: number}} Detection
 * @typedef {Position & {sinr_db: number | null, unadapted_sinr_db: number | null}} Probe
 * @typedef {{first: number, step: number, count: number}} Axis
 *
 * @typedef {object} Emitter
 * @property {string} id
 * @property {boolean} on
 * @property {number} level_db
 * @property {number | null} range_m
 * @property {number} angle_deg
 * @property {number | null} max_level_db
 * @property {boolean} locked_off
 *
 * @typedef {object} Health
 * @property {number} real_time_factor
 * @property {{name: string, load: number, ring_fill: number}[]} stages
 * @property {number} gaps
 * @property {number} dropped_cpis
 * @property {number} late_transmits
 * @property {boolean | null} origin_guarded
 * @property {number} slips
 * @property {string | null} recording_failure
 * @property {string | null} blind
 * @property {number | null} floor_rise_db
 * @property {number} blind_cpis
 * @property {string | null} array
 * @property {boolean} clipped
 * @property {number[]} dead_channels
 *
 * @typedef {object} State
 * @property {string} title
 * @property {Record<"carrier_hz" | "bandwidth_hz" | "offset_hz" | "pulses" | "tx" | "rx", number>} radar
 * @property {number | null} cpi
 * @property {number} time_s
 * @property {Detection[]} detections
 * @property {boolean} adapt
 * @property {Probe | null} probe
 * @property {Emitter[]} emitters
 * @property {string | null} recording
 * @property {boolean | null} paced
 * @property {boolean | null} paused
 * @property {boolean | null} looped
 * @property {Health} health
 *
 * @typedef {object} Picture Names that end in `_cb` are in tenths of a decibel.
 * @property {number} cut_angle_deg
 * @property {number} cut_velocity_mps
 * @property {Axis} ranges
 * @property {Axis} velocities
 * @property {Axis} angles
 * @property {number[]} range_doppler_cb
 * @property {number[]} range_angle_cb
 * @property {number[]} before_cb
 * @property {number[]} after_cb
 * @property {Axis} pattern_angles
 * @property {number[]} adapted_pattern_cb
 * @property {number[]} plain_pattern_cb
 * @property {Axis} frequencies
 * @property {number[][]} spectra_cb
 * @property {number[]} mean_cb
 * @property {number[]} peak_cb
 */

const PATIENCE_MS = 4000;

/** The server answered, and said no. */
export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Moves a token from the address bar, where a screenshot would show it, to this tab's storage. */
function token() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given !== null) {
    sessionStorage.setItem("token", encodeURIComponent(given));
    history.replaceState(null, "", location.pathname);
  }
  return sessionStorage.getItem("token");
}

/** @param {string} path @param {object} [order] */
async function call(path, order) {
  const [headers, bearer] = [new Headers(), token()];
  if (bearer) headers.set("Authorization", `Bearer ${bearer}`);
  if (order) headers.set("Content-Type", "application/json");
  const response = await fetch(path, {
    method: order ? "POST" : "GET",
    body: order ? JSON.stringify(order) : null,
    headers,
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (!response.ok) {
    const { error } = await response.json().catch(() => ({ error: response.statusText }));
    throw new Refusal(response.status, error);
  }
  return response;
}

/** @returns {Promise<State>} */
export const getState = async () => (await call("api/state")).json();

/** @param {object} order @returns {Promise<State>} */
export const control = async (order) => (await call("api/control", order)).json();

/** @returns {Promise<number[][]>} */
export const getPalette = async () => (await call("page/palette")).json();

let held = "0";

/** @returns {Promise<Picture | null>} null if there is none newer than the last. */
export async function getPicture() {
  const response = await call(`page/picture?held=${held}`);
  const picture = response.status === 204 ? null : await response.json();
  held = response.headers.get("Picture-Number") ?? "0";
  return picture;
}
