// The table of tracks or detections, and the probe's figures.

/** @import {State, Track} from "./api.js" */
/** @import {Steering} from "./controls.js" */
/** @import {View} from "./view.js" */
import { meaningful } from "./charts.js";
import { byId, inputById, setText } from "./dom.js";
import { fixed } from "./units.js";

/** @typedef {{key: string, cells: string[], classes: string, choose: () => void}} Row */

const DOUBTS = { "no-echo": "no echo at the probe", fading: "the echo is not steady", faint: "too faint to measure" };

/** @param {Track} track */
export function verdict({ suspect, related }) {
  const other = related === null ? "a track" : `#${related}`;
  return { "doppler-mismatch": "false Doppler", "pulled-off": `pulled off ${other}`, "follows-nearer": `follows ${other}`, none: "not suspect" }[suspect ?? "none"];
}

/** A row stays with its key from one update to the next, or a click would begin on one and end on another. @param {string} id @param {Row[]} rows */
function fill(id, rows) {
  const body = /** @type {HTMLTableSectionElement} */ (byId(id));
  const kept = new Map([...body.rows].map((row) => [row.dataset.key, row]));
  const wanted = new Set(rows.map(({ key }) => key));
  for (const [old, row] of kept) if (!wanted.has(old ?? "")) row.remove();
  rows.forEach(({ key, cells, classes, choose }, index) => {
    const row = kept.get(key) ?? body.insertRow(index);
    if (body.rows[index] !== row) body.rows[index].before(row);
    cells.forEach((text, column) => setText(row.cells[column] ?? row.insertCell(), text));
    [row.dataset.key, row.className, row.tabIndex, row.onclick] = [key, classes, 0, choose];
    row.onkeydown = (event) => void (event.key === "Enter" && choose());
  });
}

/** @param {State} state @param {View} view @param {Steering} steering */
function showTracks({ tracks, probe }, { notation, setup }, steering) {
  const sorted = [...tracks].sort((a, b) => Number(!a.suspect) - Number(!b.suspect) || a.track - b.track);
  fill("tracks", sorted.map((track) => ({
    key: String(track.track),
    cells: [String(track.track), ...notation.cells(track), track.coasting ? "coast" : fixed(track.sinr_db, 0), verdict(track)],
    classes: [track.suspect && "suspect", track.coasting && "coasting", track.track === probe?.track && "followed"].filter(Boolean).join(" "),
    choose: () => steering.follow(track),
  })));
  const suspects = sorted.filter((track) => track.suspect);
  const shown = suspects.find((track) => track.track === probe?.track) ?? suspects.at(0);
  setText("why", shown?.suspect ? `#${shown.track} may be false: ${setup.explanations[shown.suspect]}.` : "");
}

/** @param {State} state @param {View} view */
function showProbe({ probe }, { notation }) {
  const db = meaningful(probe, "sinr_db");
  setText("sinr", db === null ? "–" : fixed(db));
  const why = !probe ? "no probe" : probe.sinr_doubt ? DOUBTS[probe.sinr_doubt] : "measuring";
  setText("sinr-note", db === null ? `SINR: ${why}` : "dB SINR at the probe");
  setText("probe", probe ? notation.position(probe) : "Click a track or a map.");
  const track = probe?.track ?? null;
  setText("following", track !== null ? `Following track #${track}` : probe?.seeking ? "Waiting for a track here" : probe ? "The probe is fixed" : "");
  byId("hold").hidden = track === null && !probe?.seeking;
}

/** @param {State} state @param {View} view @param {Steering} steering */
export function showTables(state, view, steering) {
  const [{ notation }, listed] = [view, inputById("listed").value];
  for (const id of ["tracks", "detections"]) byId(`${id}-table`).hidden = id !== listed;
  for (const cell of document.querySelectorAll(".range-unit")) setText(cell, notation.range.unit.name);
  for (const cell of document.querySelectorAll(".velocity-unit")) setText(cell, notation.velocity.unit.name);
  const suspects = state.tracks.filter((track) => track.suspect).length;
  setText("count", listed === "tracks" ? `${state.tracks.length} confirmed, ${suspects} suspect` : `${state.detections.length} in the last CPI`);
  showTracks(state, view, steering);
  fill("detections", state.detections.map((found, index) => ({
    key: String(index),
    cells: [...notation.cells(found), fixed(found.sinr_db)],
    classes: "",
    choose: () => steering.place(found),
  })));
  showProbe(state, view);
}
