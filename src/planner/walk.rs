//! Range walk: an echo that crosses range cells within a CPI.

use crate::config::Tables;
use crate::radar::Radar;

/// The closing speed at which an echo of this width moves by it in a CPI. One pulse has no walk.
pub(super) fn speed_mps(radar: &Radar, width_m: f64) -> Option<f64> {
    (radar.pulses > 1).then(|| width_m / radar.cpi_s())
}

/// The keystone straightens the walk that an echo's Doppler shift shows, so what is left is that of
/// its whole aliases. A walk of one width costs about 1 dB.
pub(super) fn warning(tables: &Tables, radar: &Radar, walk_mps: f64) -> Option<String> {
    let moving = tables.scene.iter().filter(|scene| !scene.hold_ranges);
    let targets = moving
        .flat_map(|scene| scene.targets.iter().enumerate())
        .map(|(index, x)| (format!("scene.targets[{index}].velocity_mps"), x.velocity_mps));
    let expected =
        tables.tracker.max_speed_mps.map(|mps| ("tracker.max_speed_mps".to_owned(), mps));
    let left = |mps: f64| (mps - radar.velocity_mps(radar.doppler(mps))).abs() / walk_mps;
    let worst = targets.chain(expected).max_by(|a, b| left(a.1).total_cmp(&left(b.1)));
    let unaliased_mps = radar.unambiguous_velocity_mps();
    match worst.filter(|(_, mps)| left(*mps) >= 1.0) {
        Some((key, mps)) => Some(format!(
            "range walk: at {key} = {mps} an echo crosses {:.1} range cells in a CPI, and {:.1} of them are \
             not corrected, since that speed is aliased; it is smeared and weakened. Use fewer pulses or a shorter PRI",
            mps.abs() / walk_mps,
            left(mps)
        )),
        None => (unaliased_mps >= walk_mps).then(|| {
            format!(
                "range walk: an echo at ±{unaliased_mps:.1} m/s crosses {:.1} range cells in a CPI. The receiver \
                 corrects that, at a cost in speed, but a faster echo is smeared and weakened",
                unaliased_mps / walk_mps
            )
        }),
    }
}
