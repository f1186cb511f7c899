// The recent past, as this tab has seen it.

/** @import {Setup, State} from "./api.js" */
/** @typedef {Pick<State, "cpi" | "time_s" | "detections" | "tracks" | "probe"> & {seams: number}} Moment */

/** It reaches back this long, or so many CPIs if that is longer. */
const HISTORY_S = 60;
const FEWEST_CPIS = 200;
const MOST_MOMENTS = 700;

export class History {
  /** @type {Moment[]} */ moments = [];

  /** @param {Setup} setup */
  constructor({ cpi_s, ranges_m }) {
    this.leap_m = (ranges_m[1] - ranges_m[0]) / 2;
    this.length_s = Math.max(HISTORY_S, FEWEST_CPIS * cpi_s);
  }

  /** @param {State} state */
  remember({ cpi, time_s, detections, tracks, probe, replay }) {
    if (cpi === null || cpi === this.moments.at(-1)?.cpi) return;
    const isRecent = (/** @type {Moment} */ old) => old.time_s < time_s && old.time_s > time_s - this.length_s;
    const moment = { cpi, time_s, detections, tracks, probe, seams: replay?.seams ?? 0 };
    this.moments = [...this.moments.filter(isRecent).slice(-MOST_MOMENTS), moment];
  }

  /** Each track's past since the last seam of a replay, oldest first. It starts a new stretch where its range or its angle folds. */
  trails() {
    /** @type {Map<number, State["tracks"][]>} */ const trails = new Map();
    const seams = this.moments.at(-1)?.seams;
    for (const track of this.moments.flatMap((old) => (old.seams === seams ? old.tracks : []))) {
      const stretches = trails.get(track.track) ?? [];
      const last = stretches.at(-1)?.at(-1);
      if (!last || Math.abs(track.range_m - last.range_m) > this.leap_m || Math.abs(track.angle_deg - last.angle_deg) > 90) stretches.push([]);
      stretches.at(-1)?.push(track);
      trails.set(track.track, stretches);
    }
    return trails;
  }
}
