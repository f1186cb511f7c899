//! Output SINR with the interference's statistics known, in full dimension and double precision.
//!
//! A snapshot holds, for every pulse and channel, the received window's components along a few
//! fast-time waveforms at the target's gate: for the bank, the M element pulses. Each is made for
//! that gate, which is the secondary range dependence compensation. The optimum `sᴴR⁻¹s` over such
//! snapshots is space-time-range adaptive processing with nothing reduced, and the reference for
//! the real-time form. It works on the input samples and shares no code with the stages.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};

use crate::error::{Result, bail};
use crate::numeric::linalg::Solver;
use crate::numeric::math::{C64, from_db, to_db, turn};
use crate::radar::basis::{inner, orthonormal};
use crate::radar::transmitter::Transmitter;
use crate::radar::{Position, Radar};
use crate::scene::settings::Ground;
use crate::scene::{PointEcho, Rings, Scene};

/// A waveform adds a dimension if this share of its energy lies outside those before it.
const NEW_ENERGY: f64 = 1e-7;
const MAX_ORDER: usize = 4096;

/// Which fast-time waveforms a receiver has to work with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Span {
    /// The sum of the element pulses: all that the paper's M channels hold.
    Paper,
    /// Each element's pulse.
    Bank,
    /// Those and the point echoes' own, which against point echoes is all of fast time.
    Everything,
}

/// The best output SINR for the scene's first target, which has the rest as interference. Every
/// jammer counts as a barrage that is always on, each echo as a whole pulse, and the hardware as
/// perfect. The site and other radars are left out.
pub(crate) fn optimum_db(radar: &Radar, scene: &Scene, span: Span) -> Result<f64> {
    let echoes = PointEcho::list(radar, scene);
    let Some((target, others)) = echoes.split_first() else { bail!("the scene has no target") };
    let mut gate = Gate::new(radar, target.position);
    gate.choose_basis(span, others);
    let order = gate.basis.len() * radar.pulses * radar.rx;
    if order > MAX_ORDER {
        bail!(
            "the full-dimension optimum has {order} weights for this radar; the limit is {MAX_ORDER}"
        );
    }

    let (mut covariance, line) = (Mat::<C64>::identity(order, order), radar.array().rx);
    for jammer in &scene.jammers {
        let (power, spatial) =
            (from_db(jammer.level_db(radar)), radar.array().spatial(jammer.angle_deg));
        for row in 0..order {
            for column in row / radar.rx * radar.rx..=row {
                let [own, other] = [row, column].map(|at| line.phase(at % radar.rx, spatial));
                covariance[(row, column)] += power * own * other.conj();
            }
        }
    }
    let snapshots: Vec<_> = others.iter().map(|echo| gate.echo(echo)).collect();
    add_outer_products(&mut covariance, &snapshots);
    if let Some(ground) = &scene.ground {
        gate.add_ground(ground, &mut covariance);
    }

    let signal = gate.echo(target);
    let mut weights = Mat::from_fn(order, 1, |row, _| signal[row]);
    if !Solver::new(order).solve(covariance.as_mut(), weights.as_mut()) {
        bail!("the interference is too strong for double precision");
    }
    Ok(to_db(signal.iter().enumerate().map(|(row, s)| (s.conj() * weights[(row, 0)]).re).sum()))
}

fn add_outer_products(covariance: &mut Mat<C64>, snapshots: &[Vec<C64>]) {
    let columns =
        Mat::from_fn(covariance.nrows(), snapshots.len(), |row, column| snapshots[column][row]);
    let (lower, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    matmul(
        covariance.as_mut(),
        lower,
        Accum::Add,
        columns.as_ref(),
        whole,
        columns.as_ref().adjoint(),
        whole,
        C64::ONE,
        Par::Seq,
    );
}

/// The target's gate, and a window of samples round it.
struct Gate<'a> {
    radar: &'a Radar,
    transmitter: Transmitter,
    /// In samples, and of that the whole PRIs.
    delay: f64,
    late: f64,
    /// Samples that the window reaches before the gate's leading edge, and after its trailing one.
    reach: f64,
    /// Orthonormal, so that the noise stays white.
    basis: Vec<Vec<C64>>,
}

impl<'a> Gate<'a> {
    fn new(radar: &'a Radar, target: Position) -> Self {
        let (transmitter, pris) =
            (Transmitter::new(radar), target.range_m / radar.unambiguous_range_m());
        let reach = (radar.pulse_samples() + 2 * transmitter.spread()) as f64;
        Self {
            radar,
            transmitter,
            delay: pris * radar.pri_samples(),
            late: pris.floor(),
            reach,
            basis: Vec::new(),
        }
    }

    /// For an echo `delay` samples late: how many pulses older than the target's is the one in
    /// the window, and each element's pulse 0 there, with unit energy.
    fn pulses(&mut self, delay: f64) -> (f64, Vec<Vec<C64>>) {
        let (pri, length) = (self.radar.pri_samples(), self.radar.pulse_samples());
        let older = ((delay - self.delay) / pri).round();
        let start = delay - older * pri - self.delay.floor() + self.reach;
        let element = |element: usize| {
            let unit = C64::from((length as f64).sqrt().recip());
            let (first, samples) =
                self.transmitter.field(0, start, |m| if m == element { unit } else { C64::ZERO });
            let sample =
                |index: i64| usize::try_from(index - first).ok().and_then(|i| samples.get(i));
            (0..length as i64 + 2 * self.reach as i64)
                .map(|index| sample(index).copied().unwrap_or_default())
                .collect()
        };
        (older, (0..self.radar.tx).map(element).collect())
    }

    fn delay_of(&self, echo: &PointEcho) -> f64 {
        echo.position.range_m / self.radar.unambiguous_range_m() * self.radar.pri_samples()
    }

    fn choose_basis(&mut self, span: Span, others: &[PointEcho]) {
        let mut waveforms = self.pulses(self.delay).1;
        match span {
            Span::Paper => {
                // The pulses are steered, so at the look angle this is what arrives.
                let array = self.radar.array();
                let sum = |index: usize| {
                    waveforms
                        .iter()
                        .zip(array.tx.steering(array.look()))
                        .map(|(pulse, phase)| pulse[index] * phase)
                        .sum()
                };
                waveforms = vec![(0..waveforms[0].len()).map(sum).collect()];
            }
            Span::Bank => {}
            Span::Everything => {
                others.iter().for_each(|echo| waveforms.extend(self.pulses(self.delay_of(echo)).1))
            }
        }
        self.basis = orthonormal(waveforms.into_iter(), NEW_ENERGY);
    }

    /// The cross-ambiguities: each element's pulse at `delay` along each waveform of the basis.
    fn ambiguities(&mut self, delay: f64) -> (f64, Vec<Vec<C64>>) {
        let (older, pulses) = self.pulses(delay);
        (
            older,
            self.basis
                .iter()
                .map(|known| pulses.iter().map(|pulse| inner(known, pulse)).collect())
                .collect(),
        )
    }

    /// Ordered by pulse, then waveform, then channel. The Doppler within a pulse is left out.
    fn snapshot(
        &self,
        (older, ambiguities): &(f64, Vec<Vec<C64>>),
        spatial: f64,
        doppler: f64,
        power: f64,
    ) -> Vec<C64> {
        let (mut snapshot, array) = (Vec::new(), self.radar.array());
        for pulse in (0..self.radar.pulses).map(|pulse| pulse as f64) {
            let code = self.radar.book().code(pulse - self.late - older);
            let sent: Vec<C64> = code.zip(array.tx.steering(spatial)).map(|(a, b)| a * b).collect();
            let scale = power.sqrt() * turn(doppler * pulse);
            for elements in ambiguities {
                let sum: C64 = elements.iter().zip(&sent).map(|(x, phase)| x * phase).sum();
                snapshot.extend(array.rx.steering(spatial).map(|phase| scale * sum * phase));
            }
        }
        snapshot
    }

    fn echo(&mut self, echo: &PointEcho) -> Vec<C64> {
        let ambiguities = self.ambiguities(self.delay_of(echo));
        let (spatial, doppler) = (
            self.radar.array().spatial(echo.position.angle_deg),
            self.radar.doppler(echo.position.velocity_mps),
        );
        self.snapshot(&ambiguities, spatial, doppler, from_db(echo.level_db))
    }

    /// Adds every patch of every ring that the gate's waveforms overlap, at all ambiguities.
    fn add_ground(&mut self, ground: &Ground, covariance: &mut Mat<C64>) {
        let (radar, rings) = (self.radar, Rings::new(self.radar, ground));
        let power = rings.patch_power(radar, ground.patches, ground.cnr_db);
        for &delay in &rings.delays {
            let apart =
                crate::numeric::math::wrap((delay as f64 - self.delay) / radar.pri_samples())
                    * radar.pri_samples();
            if apart.abs() <= radar.pulse_samples() as f64 {
                let ambiguities = self.ambiguities(delay as f64);
                let patch = |patch: usize| {
                    let (spatial, doppler) =
                        rings.patch(radar, delay, (patch as f64 + 0.5) / ground.patches as f64);
                    self.snapshot(&ambiguities, spatial, doppler, power)
                };
                add_outer_products(covariance, &(0..ground.patches).map(patch).collect::<Vec<_>>());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::setup;

    fn optimum(offset_hz: f64, rate_hz: f64, repeater_m: f64, span: Span) -> f64 {
        let (radar, _, scene) = setup(&format!(
            "[scene]
             targets = [{{ range_m = 12000, velocity_mps = 25, snr_db = 10 }}]
             repeaters = [{{ range_m = {repeater_m}, velocity_mps = 25, inr_db = 30 }}]"
        ));
        optimum_db(&radar.with_offset(offset_hz, rate_hz), &scene, span).unwrap()
    }

    /// The figures were worked out separately in NumPy.
    #[test]
    fn only_the_bank_can_null_a_repeater_in_range() {
        for (offset_hz, repeater_m, expected) in [
            (0.0, 12_500.0, [4.1, 4.1, 46.1]),
            (10e3, 12_500.0, [6.0, 45.0, 45.4]),
            (50e3, 12_500.0, [-3.4, 39.7, 39.8]),
            (50e3, 12_600.0, [5.4, 39.9, 39.9]),
            (1e6, 12_600.0, [7.4, 34.8, 37.1]),
        ] {
            for (span, expected) in
                [Span::Paper, Span::Bank, Span::Everything].into_iter().zip(expected)
            {
                let got = optimum(offset_hz, 100e6, repeater_m, span);
                assert!((got - expected).abs() < 0.35, "{offset_hz} Hz, {span:?}: {got:.2} dB");
            }
        }
    }

    #[test]
    fn only_a_fractional_step_rejects_a_repeater_one_pri_late() {
        let late_m = 12_000.0 + Radar::table_i().unambiguous_range_m();
        assert!((optimum(50e3, 2.5e6, late_m, Span::Bank) + 20.0).abs() < 0.1);
        assert!((optimum(101.25e3, 2.5e6, late_m, Span::Bank) - 37.1).abs() < 0.1);
    }
}
