// The server's routes, and the shapes of what they return.

/**
 * @typedef {{range_m: number, angle_deg: number, velocity_mps: number}} Position
 * @typedef {Position & {sinr_db: number}} Detection
 * @typedef {{first: number, step: number, count: number}} Grid
 * @typedef {[number, number]} Span
 * @typedef {"measured" | "subtracted" | "drawn"} Echoes
 *
 * @typedef {object} Measurement
 * @property {number | null} sinr_db
 * @property {number | null} unadapted_sinr_db
 * @property {"no-echo" | "fading" | "faint" | null} sinr_doubt
 * @typedef {Position & Measurement & {track: number | null, seeking: boolean}} Probe
 *
 * @typedef {object} Verdict
 * @property {"doppler-mismatch" | "pulled-off" | "follows-nearer" | null} suspect
 * @property {number | null} related
 * @typedef {Detection & Verdict & {track: number, doppler_mps: number, coasting: boolean}} Track
 *
 * @typedef {object} Setup
 * @property {Record<"dark" | "light", number[][]>} palettes
 * @property {Record<string, string>} explanations
 * @property {number} cpi_s
 * @property {Span} ranges_m
 * @property {number} fastest_mps
 * @property {number} cell_m
 * @property {number} cell_mps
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
 * @property {boolean} behind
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
 * @property {Track[]} tracks
 * @property {boolean} adapt
 * @property {Probe | null} probe
 * @property {Emitter[]} emitters
 * @property {string | null} recording
 * @property {{bytes: number, free_bytes: number | null, bytes_per_s: number} | null} recorded
 * @property {{at_s: number, length_s: number, seams: number} | null} replay
 * @property {boolean | null} paced
 * @property {boolean | null} paused
 * @property {boolean | null} looped
 * @property {Health} health
 *
 * @typedef {object} Picture Names that end in `_cb` are in tenths of a decibel.
 * @property {Echoes} echoes
 * @property {Span} whole_m
 * @property {number} cut_angle_deg
 * @property {number} cut_velocity_mps
 * @property {Grid} ranges
 * @property {Grid} velocities
 * @property {Grid} angles
 * @property {number[]} range_doppler_cb
 * @property {number[]} range_angle_cb
 * @property {number[]} before_cb
 * @property {number[]} after_cb
 * @property {number[] | null} subtracted_cb
 * @property {{angles: Grid, adapted_cb: number[], plain_cb: number[]}} pattern
 * @property {Grid} frequencies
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

/** @returns {Promise<Setup>} */
export const getSetup = async () => (await call("page/setup")).json();

/** Tells this tab's view from those of other viewers. */
const [viewer] = crypto.getRandomValues(new Uint32Array(1));
let held = "0";

/**
 * The picture is null if it would be the same as the last. A crowded radar draws only the whole view.
 * @param {Record<string, Span | Echoes | null>} view
 * @returns {Promise<{picture: Picture | null, isCrowded: boolean}>}
 */
export async function getPicture(view) {
  const query = Object.entries({ viewer, held, ...view }).filter(([, value]) => value !== null);
  const response = await call(`page/picture?${query.map(([key, value]) => `${key}=${value}`).join("&")}`);
  const picture = response.status === 204 ? null : await response.json();
  held = response.headers.get("Picture-Number") ?? held;
  return { picture, isCrowded: response.headers.get("Picture-Crowded") === "1" };
}
