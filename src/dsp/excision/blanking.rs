//! Blanks bursts: what is loud in a few pulses of a stretch of range, and not in the rest.
//!
//! Packets, another radar's pulses and clipping are removed this way, at no cost in nulls (after
//! Fridman and Baan, "RFI mitigation methods in radio astronomy"). What is there for more than half
//! of all samples is the whitening filter's job.

use crate::dsp::excision::slow_time::SlowTime;
use crate::dsp::excision::training::{TrainingSelection, Whitened};
use crate::dsp::plan::Plan;
use crate::dsp::plan::clutter_basis::MAX_RANK;
use crate::numeric::math::C64;
use crate::numeric::statistics::{noise_bound, quantile};

/// Noise is blanked as rarely as it exceeds this many standard deviations: once in 10⁶ stretches.
const SIGMAS: f64 = 4.75;
/// Echoes that beat or fade exceed this many times their lower quartile as rarely.
const FADING: f32 = 48.0;
/// A crowd of echoes too large to be seen to repeat is far steadier.
const CROWD: f32 = 4.0;

pub(crate) struct Blanker {
    /// The quantile over pulses that an echo is sure to reach. With a fractional Δf·T the beam may
    /// light it in only one pulse out of M.
    usual: f64,
    powers: Vec<f32>,
    sorted: Vec<f32>,
    scratch: Vec<C64>,
}

impl Blanker {
    pub fn new(plan: &Plan) -> Self {
        let radar = &plan.radar;
        Self {
            usual: if radar.book().is_steady() { 0.25 } else { 1.0 - 0.5 / radar.tx as f64 },
            powers: Vec::with_capacity(radar.pulses),
            sorted: Vec::with_capacity(radar.pulses),
            scratch: vec![C64::ZERO; MAX_RANK * radar.pulses],
        }
    }

    /// Marks in `out` what was not received, and the bursts in some `windows` that the `selection` has
    /// measured. Their whitening filter has so many `lags`.
    pub fn process(
        &mut self,
        plan: &Plan,
        selection: &TrainingSelection,
        (windows, lags): (Whitened, usize),
        out: &mut SlowTime,
    ) {
        let (layout, pulses, mut bursts) = (&plan.layout, plan.radar.pulses, 0);
        let first_whole = if layout.heard.start > 0 { layout.heard.start + lags } else { 0 };
        for (stretch, columns) in layout.stretches.iter().enumerate() {
            self.powers.clear();
            self.powers.extend(selection.powers(stretch));
            if out.degrees[stretch] > 0 {
                self.discount_clutter(selection, windows, stretch);
            }
            self.sorted.clone_from(&self.powers);
            let usual = quantile(&mut self.sorted, self.usual);
            let noise = noise_bound((plan.radar.rx * columns.len()) as f64, SIGMAS) as f32;
            let excess = (usual - selection.quiet).max(0.0);
            let fading =
                if excess > 0.1 * selection.quiet && selection.repeats(windows.samples, stretch) {
                    FADING
                } else {
                    CROWD
                };
            let most = noise * usual.max(selection.quiet) + fading * excess;
            let marks =
                out.blanked[stretch * pulses..].iter_mut().zip(&self.powers).zip(windows.valid);
            for ((blanked, &power), &valid) in marks {
                let unheard = columns.start < first_whole || columns.end > valid;
                bursts += usize::from(power > most && !unheard);
                *blanked = power > most || unheard;
            }
        }
        out.prepare(&plan.basis, &mut self.scratch);
        out.burst_share = bursts as f32 / out.blanked.len() as f32;
    }

    /// Clutter would hide a burst, but cancels between a pulse and either neighbour. A burst does not.
    fn discount_clutter(
        &mut self,
        selection: &TrainingSelection,
        windows: Whitened,
        stretch: usize,
    ) {
        let powers = selection.powers(stretch);
        for later in 1..powers.len() {
            let product = selection.product(windows.samples, stretch, [later - 1, later]).re;
            let mean = (powers[later - 1] + powers[later]) / 2.0;
            // Single precision leaves this much of the clutter in the difference.
            let difference = (mean - product).max(1e-6 * mean);
            self.powers[later - 1..=later]
                .iter_mut()
                .for_each(|power| *power = power.min(difference));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::excision::whitener::Whitener;
    use crate::numeric::buffer::Buffer;
    use crate::testing::{gated, small_radar};

    /// The pulses that are blanked at any range.
    fn blanked(config: &str) -> Vec<usize> {
        let (plan, cpis) = gated(config, 2);
        let (windows, mut selection) =
            (&cpis[1], TrainingSelection::new(&plan.radar, &plan.layout));
        let (identity, mut out) = (Whitener::new(plan.radar.rx, 0), Buffer::new(plan.cube()));
        selection.whiten_and_measure(&identity, &windows.samples, &windows.valid, &mut out);
        let mut slow_time = SlowTime::new(&plan.basis, plan.layout.stretches.len(), 32);
        let whitened = Whitened { samples: &out, valid: &windows.valid };
        Blanker::new(&plan).process(&plan, &selection, (whitened, 0), &mut slow_time);
        (0..32)
            .filter(|&pulse| {
                (0..plan.layout.stretches.len()).any(|at| slow_time.blanked(at)[pulse])
            })
            .collect()
    }

    #[test]
    fn only_the_pulses_with_a_burst_are_blanked() {
        let echo = "[[scene.targets]]\nrange_m = 6000\nsnr_db = 40\n";
        let burst =
            "[[scene.jammers]]\nangle_deg = 0\njnr_db = 10\nstart_s = 3.75e-3\nstop_s = 3.95e-3\n";
        assert_eq!(blanked(&format!("{}{echo}{burst}", small_radar())), [5, 6, 7]);
        assert_eq!(blanked(&format!("{}{echo}fluctuation = 'swerling-2'", small_radar())), [0; 0]);
        // This beam lights the echo in one pulse out of eight.
        let sweeping = small_radar().replace("tx = 2", "tx = 8").replace("50e3", "1.25e3");
        assert_eq!(blanked(&format!("{sweeping}{echo}")), [0; 0]);
    }
}
