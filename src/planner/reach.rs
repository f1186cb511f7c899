//! How far the link budget lets the radar see, in noise and under jamming.

use serde::Serialize;

use super::jamming::{Band, Victim};
use super::sensitivity::{gain, steady_snr, swerling_1_snr, threshold};
use crate::dsp::Plan;
use crate::numeric::math::{from_db, to_db};
use crate::radar::Radar;
use crate::scene::Scene;

const USUAL_PROBABILITY: f64 = 0.9;
/// The most of the scene's targets that are planned for.
const MAX_TARGETS: usize = 16;

#[derive(Debug, Serialize)]
pub(crate) struct Reach {
    pub detection_probability: f64,
    pub threshold_db: f64,
    /// One of 1 m² at the look angle, and then those of the scene that have a cross-section.
    pub targets: Vec<Target>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Target {
    /// Its index in `scene.targets`.
    pub target: Option<usize>,
    pub rcs_m2: f64,
    pub angle_deg: f64,
    pub gain_db: f64,
    pub detection: Ranges,
    /// With each jammer that is on moved to the target's angle, alone.
    pub burn_through_unnulled: Vec<Unnulled>,
    /// With them all where they stand.
    pub burn_through_adapted: Option<Ranges>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Unnulled {
    /// Its index in `scene.jammers`.
    pub jammer: usize,
    pub jnr_db: f64,
    #[serde(flatten)]
    pub ranges: Ranges,
}

/// Within which a target is detected in one CPI as often as is asked.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Ranges {
    pub steady_m: f64,
    pub swerling_1_m: f64,
}

impl Reach {
    /// None without a budget.
    pub fn new(plan: &Plan, scene: &Scene) -> Option<Self> {
        let (radar, threshold) = (&plan.radar, threshold(plan));
        let probability = radar.budget?.detection_probability.unwrap_or(USUAL_PROBABILITY);
        let needed = [steady_snr, swerling_1_snr].map(|snr| snr(threshold, probability));
        let jammers = || scene.jammers.iter().enumerate().filter(|(_, jammer)| jammer.spell().on);
        let bands: Vec<Band> = jammers().map(|(_, jammer)| Band::new(plan, jammer)).collect();
        let row = |(target, rcs_m2, angle_deg)| {
            let (gain, victim) = (gain(plan, angle_deg), Victim::new(plan, angle_deg));
            let at_1_m = gain * from_db(radar.echo_snr_db(rcs_m2, 1.0)?);
            let ranges = |left: f64| {
                let [steady_m, swerling_1_m] = needed.map(|snr| (left * at_1_m / snr).powf(0.25));
                Ranges { steady_m, swerling_1_m }
            };
            let unnulled = jammers().zip(&bands).map(|((jammer, settings), band)| Unnulled {
                jammer,
                jnr_db: settings.level_db(radar),
                ranges: ranges(victim.left_in_main_beam(band)),
            });
            let adapted = victim.left_by_ideal_weights(&bands).filter(|_| !bands.is_empty());
            Some(Target {
                target,
                rcs_m2,
                angle_deg,
                gain_db: to_db(gain),
                detection: ranges(1.0),
                burn_through_unnulled: unnulled.collect(),
                burn_through_adapted: adapted.map(ranges),
            })
        };
        let own = scene.targets.iter().enumerate();
        let own = own.filter_map(|(index, x)| Some((Some(index), x.rcs_m2?, x.angle_deg)));
        let targets = std::iter::once((None, 1.0, radar.look_deg)).chain(own.take(MAX_TARGETS));
        Some(Self {
            detection_probability: probability,
            threshold_db: to_db(threshold),
            targets: targets.map(row).collect::<Option<_>>()?,
        })
    }

    /// If it sees further than it tells ranges.
    pub(super) fn warning(&self, radar: &Radar) -> Option<String> {
        let farthest_m = self.targets.iter().map(|x| x.detection.steady_m).fold(0.0, f64::max);
        let resolved_m = radar.resolved_range_m();
        (farthest_m > resolved_m).then(|| format!(
            "a target is detected out to {farthest_m:.0} m, but ranges fold at {resolved_m:.0} m (radar.pri_s), so it may seem nearer than it is"
        ))
    }
}
