//! What a waveform will do, worked out from its config alone.

mod advice;
mod ambiguity;
mod boards;
mod jamming;
#[cfg(feature = "cli")]
mod pattern;
mod rates;
pub(crate) mod reach;
mod sensitivity;
#[cfg(test)]
mod tests;
mod walk;

use serde::Serialize;

pub(crate) use advice::Suggestion;
#[cfg(feature = "cli")]
pub(crate) use pattern::transmit_pattern;

use crate::config::Tables;
use crate::dsp::{Layout, MAX_CPI_SAMPLES, Memory, Plan, Settings};
use crate::error::Result;
use crate::machine::{check_fits, cores};
use crate::numeric::math::to_db;
use crate::radar::Radar;
use boards::Board;
use rates::{Rates, without_sampling};
use reach::Reach;

/// The most repeater separations that are listed.
const MAX_LISTED: usize = 100;
/// Steps in which the edge of a sector is looked for, to each transmit beamwidth.
const STEPS_PER_BEAM: f64 = 64.0;

/// The names are those of `cfda plan --json`.
#[derive(Debug, Serialize)]
pub(crate) struct Forecast {
    pub offset_hz: f64,
    /// Δf·T, and its distance from the nearest whole number.
    pub offset_times_pri: f64,
    pub pulse_step: f64,
    /// Δf·Tp: how many times the beam sweeps all angles in a pulse.
    pub offset_times_pulse: f64,
    #[serde(flatten)]
    pub sampling: Rates,
    pub range_resolution_m: f64,
    /// The half-power width of an echo from the look angle, which sees only part of a swept beam.
    pub compressed_width_m: f64,
    /// At the look angle. One receive element, or one pulse, resolves nothing.
    pub angle_resolution_deg: Option<f64>,
    pub velocity_resolution_mps: Option<f64>,
    pub unambiguous_range_m: f64,
    /// Speeds are told within plus or minus this.
    pub unambiguous_velocity_mps: f64,
    /// How far the receiver tells true range, over the PRIs whose echoes differ.
    pub resolved_range_m: f64,
    /// The speed at which an echo moves by its own width in a CPI.
    pub range_walk_speed_mps: Option<f64>,
    #[serde(flatten)]
    pub repeaters: Repeaters,
    #[serde(flatten)]
    pub gains: Gains,
    /// The angles round the look direction that get half, and a tenth, of its energy or more.
    pub half_power_sector_deg: [f64; 2],
    pub lit_sector_deg: [f64; 2],
    #[serde(flatten)]
    pub size: Size,
    /// None without a `[budget]`, or if the receiver would be refused.
    pub budget: Option<Reach>,
    /// The board that `soapy.device` names, if its limits are known. The warnings say which are passed.
    pub board: Option<&'static str>,
    pub good_for: Vec<&'static str>,
    pub bad_for: Vec<&'static str>,
    pub suggestions: Vec<Suggestion>,
    pub warnings: Vec<String>,
}

/// Where a repeater at the target's angle and Doppler has the target's own transmit phases.
#[derive(Debug, Serialize)]
pub(crate) struct Repeaters {
    /// c/2Δf. With no offset the phases are the same at every range.
    pub secondary_ambiguity_m: Option<f64>,
    /// Its multiples up to the unambiguous range, where the paper's model cannot null.
    pub unsuppressed_count: u64,
    pub unsuppressed_separations_m: Vec<f64>,
    /// Echoes further apart than this share no samples, so the range gate alone separates them.
    pub pulse_overlap_m: f64,
    /// The least whole number of PRIs after which an echo's phases are within half a beam of a
    /// fresh one's. If they are identical, no receiver can tell the two apart.
    pub late_repeater_pris: usize,
    pub late_repeater_separation_m: f64,
    pub late_repeater_is_identical: bool,
}

/// Output SNR over that of one element and one pulse, at the look angle.
#[derive(Debug, Serialize)]
pub(crate) struct Gains {
    pub gain_db: f64,
    pub phased_array_gain_db: f64,
    pub fda_mimo_gain_db: f64,
    /// E²MNK, which counts the same noise M times.
    pub paper_gain_db: f64,
}

/// How large a CPI is. All but its length are left out if the receiver refuses it.
#[derive(Debug, Serialize)]
pub(crate) struct Size {
    pub cpi_s: f64,
    /// Gates × pulses × channels, and the most that there may be.
    pub cpi_samples: Option<usize>,
    pub most_cpi_samples: usize,
    /// With a lane for each of this machine's cores, and no exports or page.
    #[serde(flatten)]
    pub memory: Option<Memory>,
}

impl Size {
    /// Returns with it why a run would be refused here, if it would.
    fn new(tables: &Tables, radar: &Radar) -> (Self, Option<String>) {
        let settings = Settings { cores: cores(), ..tables.settings(None) };
        let memory = Memory::of(radar, &settings, false);
        let size = Self {
            cpi_s: radar.cpi_s(),
            cpi_samples: Layout::new(radar, &settings)
                .ok()
                .map(|layout| layout.width * radar.pulses * radar.rx),
            most_cpi_samples: MAX_CPI_SAMPLES,
            memory: memory.clone().ok(),
        };
        (size, memory.and_then(check_fits).err().map(|refusal| refusal.to_string()))
    }
}

/// The config's radar. If its sampling cannot hold the band, that is a finding and not an error:
/// the radar then has the suggested sampling, and the reason comes with it.
pub(crate) fn radar_to_plan(tables: &Tables) -> Result<(Radar, Option<String>)> {
    match tables.radar(tables.own_rate_hz(), None) {
        Ok(radar) => Ok((radar, None)),
        Err(refusal) => {
            let free = without_sampling(tables);
            Ok((free.radar(free.own_rate_hz(), None)?, Some(refusal.to_string())))
        }
    }
}

impl Forecast {
    pub fn new(tables: &Tables) -> Result<Self> {
        let (radar, refusal) = radar_to_plan(tables)?;
        let (cell, (good_for, bad_for)) = (radar.resolution(), advice::verdicts(&radar));
        let (size, too_large) = Size::new(tables, &radar);
        let width_m = ambiguity::half_power_width_s(&radar) * radar.propagation_mps / 2.0;
        let walk_mps = walk::speed_mps(&radar, width_m);
        let walk = walk_mps.and_then(|mps| walk::warning(tables, &radar, mps));
        let plan = (radar.budget.is_some() && too_large.is_none())
            .then(|| Plan::new(&radar, &tables.settings(None)))
            .transpose()?;
        let budget =
            plan.and_then(|plan| Reach::new(&plan, &tables.scene.clone().unwrap_or_default()));
        let folding = budget.as_ref().and_then(|reach| reach.warning(&radar));
        let sampling = Rates::new(tables, &radar);
        let cramped = sampling.warning(tables).filter(|_| refusal.is_none());
        let board = Board::named_by(&tables.soapy);
        let unmet = board.map(|board| board.warnings(tables, &radar)).unwrap_or_default();
        let half_beam = 0.5 / radar.rx as f64;
        Ok(Self {
            offset_hz: radar.offset_hz,
            offset_times_pri: radar.offset_hz * radar.pri_s,
            pulse_step: radar.book().tone(1),
            offset_times_pulse: radar.offset_hz * radar.pulse_s,
            sampling,
            range_resolution_m: cell.range_m,
            compressed_width_m: width_m,
            angle_resolution_deg: (radar.rx > 1)
                .then(|| off_look_deg(&radar, half_beam) - off_look_deg(&radar, -half_beam)),
            velocity_resolution_mps: (radar.pulses > 1).then_some(cell.velocity_mps),
            unambiguous_range_m: radar.unambiguous_range_m(),
            unambiguous_velocity_mps: radar.unambiguous_velocity_mps(),
            resolved_range_m: radar.resolved_range_m(),
            range_walk_speed_mps: walk_mps,
            repeaters: Repeaters::new(&radar),
            gains: Gains::new(&radar),
            half_power_sector_deg: sector_deg(&radar, 0.5),
            lit_sector_deg: sector_deg(&radar, 0.1),
            size,
            budget,
            board: board.map(|board| board.name),
            good_for,
            bad_for,
            suggestions: advice::suggestions(&radar),
            warnings: refusal
                .into_iter()
                .chain(too_large)
                .chain(unmet)
                .chain(radar.doubts())
                .chain([walk, cramped, folding].into_iter().flatten())
                .collect(),
        })
    }
}

impl Repeaters {
    fn new(radar: &Radar) -> Self {
        let offset_hz = if radar.tx == 1 { 0.0 } else { radar.offset_hz.abs() };
        let period_m = radar.propagation_mps / (2.0 * offset_hz);
        let count = (offset_hz * radar.pri_s * (1.0 + 1e-12)) as u64;
        // Some number of PRIs up to 2M always brings the phases within half a beam (Dirichlet).
        let late = (1..=2 * radar.tx).find(|&late| radar.book().look_alike(late));
        let late = late.unwrap_or(2 * radar.tx + 1);
        Self {
            secondary_ambiguity_m: (offset_hz > 0.0).then_some(period_m),
            unsuppressed_count: count,
            unsuppressed_separations_m: (1..=count)
                .take(MAX_LISTED)
                .map(|n| n as f64 * period_m)
                .collect(),
            pulse_overlap_m: radar.propagation_mps * radar.pulse_s / 2.0,
            late_repeater_pris: late,
            late_repeater_is_identical: radar.book().repeats_after(late),
            late_repeater_separation_m: late as f64 * radar.unambiguous_range_m(),
        }
    }
}

impl Gains {
    fn new(radar: &Radar) -> Self {
        let (tx, receive) = (radar.tx as f64, (radar.rx * radar.pulses) as f64);
        // The paper's E² is that of the first pulse, whatever Δf·T is.
        let steady = Radar { pri_s: 0.0, ..radar.clone() };
        Self {
            gain_db: gain_db(radar),
            phased_array_gain_db: to_db(tx * tx * receive),
            fda_mimo_gain_db: to_db(tx * receive),
            paper_gain_db: gain_db(&steady) + to_db(tx),
        }
    }
}

fn gain_db(radar: &Radar) -> f64 {
    crate::analysis::clean_bound_db(radar, radar.look_deg, 0.0)
}

/// The angle whose spatial phase is this far from the look direction's, or the end of the array.
fn off_look_deg(radar: &Radar, turns: f64) -> f64 {
    ((radar.array().look() + turns) / radar.array().endfire).clamp(-1.0, 1.0).asin().to_degrees()
}

/// The unbroken run of angles round the look direction that get this share of its energy.
fn sector_deg(radar: &Radar, share: f64) -> [f64; 2] {
    let look = radar.array().look();
    let is_dark = |turns: f64| {
        radar.book().illumination(look + turns) < share * radar.book().illumination(look)
    };
    let step = 1.0 / (STEPS_PER_BEAM * radar.tx as f64);
    // The pattern is even, and repeats after a turn.
    let mut outward =
        (1..).map(|index| f64::from(index) * step).take_while(|&turns| turns <= 0.5 + step);
    let Some(dark) = outward.find(|&turns| is_dark(turns)) else { return [-90.0, 90.0] };
    let edge = crossing(dark - step, dark, is_dark);
    [off_look_deg(radar, -edge), off_look_deg(radar, edge)]
}

/// Where `is_past` turns true between two values, by bisection.
fn crossing(mut before: f64, mut past: f64, is_past: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..32 {
        let middle = (before + past) / 2.0;
        *(if is_past(middle) { &mut past } else { &mut before }) = middle;
    }
    past
}
