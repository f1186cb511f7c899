//! The summary's measurement of SINR at the probe.

use std::fmt::{self, Display, Formatter};

use serde::Serialize;

use super::Evidence;
use crate::analysis::clean_bound_db;
use crate::cli::findings::Findings;
use crate::numeric::math::{to_db, wrap};
use crate::radar::Position;
use crate::scene::PointEcho;

#[derive(Serialize)]
pub(super) struct Sinr {
    /// Where the probe started.
    range_m: f64,
    angle_deg: f64,
    velocity_mps: f64,
    follows_target: bool,
    adaptation: bool,
    cpis: u64,
    sinr_db: Option<f64>,
    /// Only for a simulated echo.
    unadapted_db: Option<f64>,
    bound_db: Option<f64>,
    doubt: Option<Doubt>,
    /// The doubt in words.
    remark: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Doubt {
    TooFewCpis,
    Faint,
    AssumedSteady,
    SharedDoppler,
    AboveBound,
}

impl Sinr {
    pub fn new(evidence: &Evidence, probe: Position) -> Self {
        let Findings { adapted, plain, pursuit, .. } = evidence.findings;
        let (follows, adaptation) = (pursuit.is_some(), evidence.plan.settings.adapt.enabled);
        let blank = Self {
            range_m: probe.range_m,
            angle_deg: probe.angle_deg,
            velocity_mps: probe.velocity_mps,
            follows_target: follows,
            adaptation,
            cpis: adapted.count() as u64,
            sinr_db: None,
            unadapted_db: None,
            bound_db: None,
            doubt: None,
            remark: None,
        };
        let is_probed = |echo: &&PointEcho| {
            echo.position == probe && echo.is_steady() && (follows || echo.range_rate_mps == 0.0)
        };
        let measured = adapted.coherent_db().zip(plain.coherent_db());
        let Some((echo, (with, without))) = evidence.truth.iter().find(is_probed).zip(measured)
        else {
            return match adapted.by_magnitude_db() {
                sinr_db @ Some(db) if db >= adapted.least_db() => Self { sinr_db, ..blank }
                    .doubted(Doubt::AssumedSteady, "if the echo there is steady"),
                Some(_) => {
                    blank.doubted(Doubt::Faint, "no steady echo there is strong enough to tell")
                }
                None => blank.doubted(Doubt::TooFewCpis, "too few CPIs to tell"),
            };
        };
        // Steadying an echo that fades with range scales its noise too.
        let level_db = echo.level_db - to_db(evidence.findings.steadying_power / adapted.count());
        let bound = clean_bound_db(&evidence.plan.radar, probe.angle_deg, level_db);
        let unadapted_db = adaptation.then_some(without);
        let sinr = Self { sinr_db: Some(with), unadapted_db, bound_db: Some(bound), ..blank };
        if let Some(other) = evidence.truth.iter().find(|other| keeps_phase(evidence, echo, other))
        {
            let remark = format!(
                "the {} at {:.0} m has the target's Doppler shift, so what leaks from it counts as signal",
                other.kind, other.position.range_m
            );
            sinr.doubted(Doubt::SharedDoppler, &remark)
        } else if with.max(without) > bound + adapted.error_db(bound) {
            let remark =
                "no receiver passes the bound, so something steady in that cell counts as signal";
            sinr.doubted(Doubt::AboveBound, remark)
        } else {
            sinr
        }
    }

    fn doubted(self, doubt: Doubt, remark: &str) -> Self {
        Self { doubt: Some(doubt), remark: Some(remark.to_owned()), ..self }
    }
}

/// Whether the `other` shares samples with the probed `echo`, and turns against it by less than
/// once over the measurement.
fn keeps_phase(evidence: &Evidence, echo: &PointEcho, other: &PointEcho) -> bool {
    let (radar, a, b) = (&evidence.plan.radar, echo.position, other.position);
    let pris = wrap((a.range_m - b.range_m) / radar.unambiguous_range_m());
    let turns = wrap(radar.doppler(a.velocity_mps - b.velocity_mps));
    !std::ptr::eq(echo, other)
        && other.spell.on
        && pris.abs() * radar.pri_s < radar.pulse_s
        && turns.abs() * radar.pulses as f64 * evidence.findings.adapted.count() < 1.0
}

impl Display for Sinr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let place = if self.follows_target { "on the target from" } else { "at" };
        write!(f, "SINR    measured {place} {} m: ", self.range_m)?;
        let remark = self.remark.as_deref().unwrap_or_default();
        let Some(sinr_db) = self.sinr_db else { return writeln!(f, "{remark}") };
        let Some(bound_db) = self.bound_db else { return writeln!(f, "{sinr_db:.1} dB, {remark}") };
        match self.unadapted_db {
            Some(without) => write!(f, "{sinr_db:.1} dB with adaptation, {without:.1} dB without")?,
            None => write!(f, "{sinr_db:.1} dB with adaptation off")?,
        }
        writeln!(f, "; the bound is {bound_db:.1} dB")?;
        self.doubt.map_or(Ok(()), |_| writeln!(f, "           ↳ not to be trusted: {remark}"))
    }
}
