//! Measures how far the floor has risen in the look direction, and names the likely cause.

use crate::dsp::detector::peak::Floor;
use crate::dsp::report::{Cause, Conditions};
use crate::dsp::stap::residual::Residual;
use crate::numeric::math::to_db;

/// A rise of 6 dB costs three tenths of the detection range.
const BLIND_DB: f64 = 6.0;
/// Over ground, the weights' loading and the ground that they leave raise it by this much at best.
const GROUND_DB: f64 = 4.0;
/// The share of the map that may stand 10 dB over its floor. A crowd's main lobes cover less.
const RAISED_SHARE: f64 = 0.1;

/// Sets the rise and its cause in `conditions`, from the `floor` of a `residual`.
pub(crate) fn assess(residual: &Residual, floor: Floor, conditions: &mut Conditions) {
    let interference = &residual.interference;
    if conditions.silent || conditions.singular || !floor.gain.is_normal() {
        return;
    }
    // The rise is the product of these.
    let kept = 1.0 - f64::from(conditions.blanked_share);
    let (unweighted, nulling) = if interference.adapts {
        (Cause::Unexplained, Cause::MainBeam)
    } else {
        (Cause::Unadapted, Cause::Unadapted)
    };
    let factors = [
        (interference.noise / interference.quietest_noise, Cause::EveryChannel),
        (kept / (floor.gain * interference.noise), nulling),
        (kept.recip(), Cause::Bursts),
        (floor.level, unweighted),
    ];
    conditions.floor_rise_db = to_db(factors.iter().map(|factor| factor.0).product()).max(0.0);
    conditions.blind = if conditions.floor_rise_db
        >= BLIND_DB + if residual.weights.space_time.is_some() { GROUND_DB } else { 0.0 }
    {
        factors.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).map(|factor| factor.1)
    } else {
        // The ground's ridge always stands out, and no receiver sees there.
        (floor.raised_share > RAISED_SHARE && residual.weights.space_time.is_none())
            .then_some(Cause::Patches)
    };
}
