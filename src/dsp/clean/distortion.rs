//! Measures how far a strong echo is from a point's, so that the difference is not taken for more echoes.
//!
//! A second echo puts its energy in one place. Channel errors or an uneven response put theirs along
//! all of their atoms. So what those atoms still find, once every echo has been fitted, tells how
//! much of a weaker neighbour they may be (MacKay, "Bayesian interpolation").

use crate::dsp::cell::Cell;
use crate::dsp::clean::atoms::{BasisSpec, Distortion, Errors, MAX_ATOMS};
use crate::dsp::clean::echo::Echo;
use crate::dsp::clean::model::Model;
use crate::dsp::clean::products::WindowRows;
use crate::dsp::plan::Plan;
use crate::dsp::plan::sidelobes::COUPLED;
use crate::dsp::stap::residual::Residual;
use crate::numeric::kernels::Rows;
use crate::numeric::math::from_db;
use crate::numeric::statistics::noise_bound;

/// Standard deviations by which a distortion must stand above the noise.
const SIGMAS: f64 = 3.5;
/// The echoes that were fitted beside it have taken up much of a distortion, so it is taken to be
/// this many times what is left.
const UNSEEN: f64 = 4.0;
/// No kind of distortion is granted more than this many times `detector.channel_error_db`.
const MOST: f64 = 10.0;

/// So many echoes that fit as points show that the hardware is sound.
const WITNESSES: usize = 3;

/// The peaks among `newcomers` that lie where an echo's distortions would show.
fn beside<'a>(
    plan: &'a Plan,
    echo: &'a Echo,
    newcomers: &'a [(Cell, f64)],
) -> impl Iterator<Item = (Cell, f64)> {
    newcomers.iter().copied().filter(|(cell, _)| {
        plan.layout.overlap(cell.delay, echo.cell.delay)
            && plan.sidelobes.along_doppler(echo.cell, *cell) > COUPLED
    })
}

fn largest(plan: &Plan, echo: &Echo) -> f64 {
    MOST * from_db(plan.settings.detector.channel_error_db) * echo.power
}

/// Whether the `newcomers` may be this echo's distortions. They are not while any near it is too strong
/// for that. Nor are they in a tangle of echoes most of which fit as points: it is not yet undone.
pub(super) fn is_suspected(
    plan: &Plan,
    echoes: &[Echo],
    echo: &Echo,
    newcomers: &[(Cell, f64)],
) -> bool {
    let strongest = beside(plan, echo, newcomers).map(|peak| peak.1).reduce(f64::max);
    let peers =
        || echoes.iter().filter(|other| other.slot != echo.slot && 2.0 * other.power > echo.power);
    let is_tangled = || peers().any(|other| plan.coupling(other.cell, echo.cell) > COUPLED);
    let is_point =
        |other: &&Echo| !other.has_errors() && beside(plan, other, newcomers).next().is_none();
    strongest.is_some_and(|power| power < largest(plan, echo))
        && !(is_tangled() && peers().filter(is_point).count() >= WITNESSES)
}

/// The errors of an echo that has been subtracted from the `residual`.
pub(super) fn measure(
    model: &mut Model,
    residual: &Residual,
    echoes: &[Echo],
    echo: &Echo,
) -> Errors {
    model.make(
        echo.slot,
        &residual.weights.whitener,
        BasisSpec { distorted: true, ..echo.spec(residual.cpi) },
    );
    let largest = largest(&model.plan, echo);
    let Model { plan, sizes, bases, products, .. } = model;
    let (all, mut norms) = ((&bases[echo.slot], sizes.atoms(true)), [0.0; MAX_ATOMS]);
    products.aim(plan, &residual.weights, all);
    products.gram(all.0, all, |j| j..j + 1, |i, _, value| norms[i] = value.re);
    let left = products
        .correlate(all, WindowRows { rows: Rows(&residual.samples, plan.layout.width), first: 0 });

    let mut errors = Distortion::ALL.map(|kind| {
        // Some atoms are the echo itself, as a phased array's elements are.
        let atoms = || sizes.atoms_of(kind).filter(|&atom| norms[atom] > 1e-5 * norms[0]);
        let fitted = |atom: usize| {
            if echo.distorted {
                f64::from(echo.weights[atom].norm_sqr()) * norms[atom]
            } else {
                0.0
            }
        };
        let count = atoms().count() as f64;
        let mean =
            atoms().map(|atom| fitted(atom) + left[atom].norm_sqr() / norms[atom]).sum::<f64>()
                / count;
        if mean > noise_bound(count, SIGMAS) {
            (UNSEEN * (mean - 1.0)).min(largest / count)
        } else {
            0.0
        }
    });
    // The transmitters are on the same board as the receivers, and an echo can mimic their errors better.
    let [receive, board, _, fading] = &mut errors;
    *board = board.max(*receive / UNSEEN);
    // Tones at one range and angle beat, and must not be allowed to fade as well.
    if echoes.iter().filter(|other| plan.apart(other.cell, echo.cell).shares_place()).count() > 2 {
        *fading = 0.0;
    }
    errors
}

/// The errors that a carried echo may keep, now that they have been `measured` again. They may not
/// grow unless a newcomer calls for it, or they could hide one. Nor may the transmitters' outlast
/// the receivers', which no neighbour at the same angle can mimic.
pub(super) fn review(plan: &Plan, errors: Errors, measured: Errors) -> Errors {
    let [receive, board, response, fading] =
        std::array::from_fn(|kind| measured[kind].min(errors[kind]));
    let vouched = if plan.radar.rx >= 4 { UNSEEN * receive } else { 0.0 };
    let faded = |error: f64| if error > 2.0 { error / 2.0 } else { 0.0 };
    [receive, board.min(vouched.max(faded(board))), faded(response), faded(fading)]
}

/// The energy that an echo's model leaves out, as products of a receiver's error and a transmitter's.
pub(crate) fn second_order(plan: &Plan, echo: &Echo) -> f64 {
    let [receive, board, ..] = echo.errors;
    receive * plan.radar.rx as f64 * board * plan.radar.tx as f64 / (UNSEEN * echo.power)
}
