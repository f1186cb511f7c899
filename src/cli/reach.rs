//! The plan's lines on detection and burn-through.

use super::digits::{length, short};
use crate::planner::reach::{Ranges, Reach, Target};

fn name(target: &Target) -> String {
    let which = target.target.map_or(String::new(), |index| format!("targets[{index}], "));
    format!("{which}{} m² at {}°", short(target.rcs_m2), short(target.angle_deg))
}

fn both(ranges: Ranges) -> String {
    format!("{} steady, {} Swerling 1", length(ranges.steady_m), length(ranges.swerling_1_m))
}

pub(super) fn detection(reach: &Reach) -> Vec<String> {
    let terms = format!(
        "modelled, in noise alone: in {} % of CPIs, at the detector's threshold of {:.1} dB",
        short(100.0 * reach.detection_probability),
        reach.threshold_db
    );
    let rows = reach.targets.iter().map(|x| format!("{}: {}", name(x), both(x.detection)));
    std::iter::once(terms).chain(rows).collect()
}

pub(super) fn burn_through(reach: &Reach) -> Vec<String> {
    let mut lines = Vec::new();
    for target in reach.targets.iter().filter(|x| !x.burn_through_unnulled.is_empty()) {
        lines.push(format!("burn-through, modelled, for {}", name(target)));
        lines.extend(target.burn_through_unnulled.iter().map(|x| {
            let (jammer, jnr_db, ranges) = (x.jammer, x.jnr_db, both(x.ranges));
            format!("  jammers[{jammer}] (JNR {jnr_db:.1} dB) in the main beam, unnulled: {ranges}")
        }));
        let adapted = target.burn_through_adapted.map_or("too strong to work out".to_owned(), both);
        lines.push(format!("  all as they stand, with ideal adaptive weights: {adapted}"));
    }
    lines
}
