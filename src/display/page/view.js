// How this viewer looks at the radar: the theme, the colour scale, the shared axes and the choice of charts.

/** @import {Echoes, Picture, Setup, Span, State} from "./api.js" */
import { Axis, Ceiling, highest } from "./axis.js";
import { byId, inputById } from "./dom.js";
import { History } from "./history.js";
import { Plot } from "./plot.js";
import { Notation, roundUp } from "./units.js";

const LEVELS_DB = /** @type {Span} */ ([-100, 300]);
/** An axis closes in on no fewer resolution cells than this. */
const FEWEST_CELLS = 8;

/** Follows the system's theme until one is chosen. */
export function chooseTheme(theme = localStorage.getItem("theme")) {
  const isLight = theme ? theme === "light" : matchMedia("(prefers-color-scheme: light)").matches;
  document.documentElement.dataset.theme = isLight ? "light" : "dark";
  byId("daylight").ariaPressed = String(isLight);
}

const isPressed = (/** @type {string} */ id) => byId(id).ariaPressed === "true";

/** Lets each of the small panels show any chart. One that is showing elsewhere trades places. */
function offerCharts() {
  const panes = /** @type {HTMLElement[]} */ ([...document.querySelectorAll(".pane")]);
  const slots = [...document.querySelectorAll(".slot")].map((root) => {
    const select = /** @type {HTMLSelectElement} */ (root.querySelector("select"));
    select.append(...panes.map((pane) => new Option(pane.dataset.title)));
    return { root, select };
  });
  const arrange = () => {
    byId("spare").append(...panes.slice(slots.length));
    slots.forEach(({ root, select }, index) => {
      root.append(panes[index]);
      select.value = panes[index].dataset.title ?? "";
    });
  };
  slots.forEach(({ select }, index) => {
    select.onchange = () => {
      const other = panes.findIndex((pane) => pane.dataset.title === select.value);
      [panes[index], panes[other]] = [panes[other], panes[index]];
      arrange();
    };
  });
  arrange();
}

export class View {
  angle = new Axis("Angle", "°", [-90, 90], 0.5);
  /** The colour scale. */
  level = new Axis("", "dB", LEVELS_DB);
  /** @type {Plot[]} */ #plots = [];
  #top = new Ceiling(30);
  #ends = [inputById("level-low"), inputById("level-high")];

  /** @param {Setup} setup @param {() => void} changed Asks for the page to be drawn again. */
  constructor(setup, changed) {
    this.setup = setup;
    this.changed = changed;
    this.notation = new Notation(setup);
    this.history = new History(setup);
    this.range = new Axis("Range", "m", setup.ranges_m, setup.cell_m / 2);
    this.velocity = new Axis("Velocity", "m/s", [-setup.fastest_mps, setup.fastest_mps], setup.cell_mps / 2);
    /** @param {string} id @param {(isOn: boolean) => void} act */
    const toggle = (id, act) => (byId(id).onclick = () => {
      byId(id).ariaPressed = String(!isPressed(id));
      act(isPressed(id));
      changed();
    });
    toggle("daylight", (isOn) => {
      localStorage.setItem("theme", isOn ? "light" : "dark");
      chooseTheme();
    });
    toggle("fit", () => this.#reset());
    toggle("level-fixed", (isOn) => (this.level.chosen = isOn ? this.level.span : null));
    for (const end of this.#ends) end.oninput = () => this.#fixLevels();
    byId("reset").onclick = () => this.#reset();
    byId("echoes").onchange = changed;
    offerCharts();
  }

  /** Whether the plots close in on the tracks until they are zoomed. */
  get fits() {
    return isPressed("fit");
  }

  get bar() {
    return { axis: this.level, palette: this.setup.palettes[isPressed("daylight") ? "light" : "dark"] };
  }

  /** What to ask the radar to draw. */
  get wanted() {
    const echoes = /** @type {Echoes} */ (inputById("echoes").value);
    return { range_m: this.range.wanted, velocity_mps: this.velocity.wanted, angle_deg: this.angle.wanted, echoes };
  }

  /** @param {string} id @param {Axis} x @param {Axis} y */
  plot(id, x, y) {
    const plot = new Plot(id, x, y, this.changed);
    this.#plots.push(plot);
    return plot;
  }

  #reset() {
    for (const plot of this.#plots) plot.reset();
  }

  #fixLevels() {
    const [low, high] = this.#ends.map((end) => end.valueAsNumber);
    const isValid = LEVELS_DB[0] <= low && low < high && high <= LEVELS_DB[1];
    for (const end of this.#ends) end.setCustomValidity(isValid ? "" : `The scale must rise, within ${LEVELS_DB.join(" to ")} dB`);
    if (!isValid) return;
    [this.level.chosen, byId("level-fixed").ariaPressed] = [[low, high], "true"];
    this.changed();
  }

  /** Suits the shared scales to what there is to show. @param {State} state @param {Picture | null} picture */
  update(state, picture) {
    inputById("reset").disabled = !this.#plots.some((plot) => plot.isZoomed);
    if (!picture) return;
    // Echoes that are out of view count too, so that zooming leaves the colours alone.
    const found_db = picture.echoes === "subtracted" ? [] : state.detections.map((found) => found.sinr_db);
    const mapped_db = [picture.range_doppler_cb, picture.range_angle_cb].map((cells_cb) => highest(cells_cb) / 10);
    this.level.home = [0, this.#top.fit(highest([...found_db, ...mapped_db]))];
    if (!this.#ends.some((end) => end === document.activeElement)) {
      this.#ends.forEach((end, index) => {
        end.value = String(this.level.span[index]);
        end.setCustomValidity("");
      });
    }
    this.#fit(state, picture.whole_m);
  }

  /** @param {State} state @param {Span} whole_m */
  #fit(state, whole_m) {
    const { range, velocity, setup } = this;
    // Tracks that have just ended count too, so that the axes do not jump when one fades.
    const tracks = this.fits ? this.history.moments.slice(-100).flatMap((old) => old.tracks) : [];
    const probes = state.probe ? [state.probe] : [];
    range.limits = whole_m;
    if (tracks.length === 0) {
      [range.home, velocity.home] = [range.limits, velocity.limits];
      return;
    }
    const far_m = highest([...tracks, ...probes].map((at) => at.range_m));
    range.home = [whole_m[0], whole_m[0] + reach(range.home[1] - whole_m[0], far_m - whole_m[0], setup.cell_m)];
    const speeds = [...tracks.map((at) => at.doppler_mps), ...probes.map((at) => at.velocity_mps)].map(Math.abs);
    const fast_mps = reach(velocity.home[1], highest(speeds), setup.cell_mps);
    velocity.home = [-fast_mps, fast_mps];
  }
}

/** How far an axis must reach to hold a value. It stays as it `was` while that is near enough. @param {number} was @param {number} value @param {number} cell */
function reach(was, value, cell) {
  const needed = Math.max(1.1 * value, FEWEST_CELLS * cell);
  return needed <= was && was < 2.2 * needed ? was : roundUp(1.1 * needed, [1, 1.5, 2, 3, 5, 7]);
}
