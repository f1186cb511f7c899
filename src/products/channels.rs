//! The range profile of one of the paper's receiver channels, which the beamformer never forms.

use crate::dsp::{Baseband, Gates, Mixer, Plan, Windows};
use crate::error::{Result, bail, within};
use crate::numeric::math::{C32, C64, ramp, widen};
use crate::samples::Samples;

/// What a channel is matched to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Channel {
    /// One element's mixer and the plain chirp filter: the FDA-MIMO receiver, and with no offset
    /// the phased array's.
    Element(usize),
    /// The paper's multi-channel mixing and matched filtering. Its M channels differ only in phase.
    MfmMmf,
}

/// The magnitude of `channel` at each range, for pulse 0 at receive element 0.
///
/// `frames` start at frame 0 and hold the first CPI. The scale is that of a filter with taps of unit
/// amplitude at the input rate, in which a lone unit pulse compresses to its length in samples.
pub(crate) fn range_profile(
    plan: &Plan,
    frames: &[C32],
    channel: Channel,
    ranges_m: &[f64],
) -> Result<Vec<f64>> {
    let (radar, layout) = (&plan.radar, &plan.layout);
    let elements = match channel {
        Channel::Element(element) => {
            within("the channel's element", element, 0..=radar.tx - 1)?;
            element..element + 1
        }
        Channel::MfmMmf => 0..radar.tx,
    };
    let received = first_spectrum(plan, frames)?;

    // The bank's pulses have unit energy, and a gate stands for several input samples.
    let width = layout.width;
    let scale = (radar.pulse_samples() as f64).sqrt() * radar.pri_samples()
        / (layout.gates as f64 * width as f64);
    let matched = |bin: usize| {
        let replica: C32 = elements.clone().map(|m| plan.bank.elements[m * width + bin]).sum();
        scale * widen(received[bin]) * widen(replica).conj()
    };
    // From the lowest frequency up, so that the inverse transform holds between gates too.
    let spectrum: Vec<C64> = (width / 2..width).chain(0..width / 2).map(matched).collect();
    let magnitude = |&range_m: &f64| {
        within("a profile's range in m", range_m, 0.0..=radar.unambiguous_range_m())?;
        let step = range_m / radar.unambiguous_range_m() * layout.gates as f64 / width as f64;
        Ok(spectrum.iter().zip(ramp(0.0, step)).map(|(x, phase)| x * phase).sum::<C64>().norm())
    };
    ranges_m.iter().map(magnitude).collect()
}

/// The first window through the mixer, the gates and the bank, with nothing cancelled.
fn first_spectrum(plan: &Plan, frames: &[C32]) -> Result<Vec<C32>> {
    let count = frames.len() / plan.radar.rx;
    let mut run = Baseband::new(plan, count);
    let mut gates = Gates::new(plan, 0);
    Mixer::new(plan).process(0, Samples::F32(frames), &mut run);
    if !gates.fill(&run) {
        bail!("a range profile needs {} usable frames", plan.frames_for(&(0..1)).end);
    }
    let mut windows = Windows::new(plan);
    gates.cut(&mut windows);
    let mut window = windows.samples[plan.layout.history..plan.layout.stride()].to_vec();
    plan.bank.forward.process(&mut window);
    Ok(window)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::Settings;
    use crate::numeric::math::{narrow, turn};
    use crate::radar::Radar;
    use crate::radar::Zero;

    const RATE_HZ: f64 = 40e6;
    const DELAY: usize = 1500;

    fn plan() -> Plan {
        let radar = Radar { tx: 4, rx: 1, pulses: 1, ..Radar::table_i() };
        let mut settings = Settings::default();
        settings.receiver.passband_hz = Some(20e6);
        Plan::new(&radar.with_offset(70e3, RATE_HZ), &settings).unwrap()
    }

    /// The paper's mixer m and filter (eq. 18, or the plain chirp), sample by sample.
    fn literal(radar: &Radar, frames: &[C32], m: usize, is_mmf: bool, lag: usize) -> f64 {
        let term = |(index, chirp): (usize, C64)| {
            let x = (index as f64 - 199.5) / RATE_HZ;
            let mixer =
                turn(-radar.book().element_hz(m, Zero::Centre) * (lag + index) as f64 / RATE_HZ);
            let shift = |i: usize| turn((m as f64 - i as f64) * radar.offset_hz * x);
            let comb = if is_mmf { (0..radar.tx).map(shift).sum() } else { C64::ONE };
            widen(frames[lag + index]) * mixer * chirp.conj() * comb
        };
        radar.book().pulse_at(0.0).into_iter().enumerate().map(term).sum::<C64>().norm()
    }

    #[test]
    fn every_channel_follows_the_papers_mixers_and_filters() {
        let plan = plan();
        let (radar, mut frames) = (&plan.radar, vec![C32::ZERO; 5000]);
        for pulse in radar.book().shapes(Zero::Centre).take(4) {
            frames[DELAY..].iter_mut().zip(pulse).for_each(|(out, x)| *out += narrow(x));
        }
        let lags: Vec<usize> = (DELAY - 420..DELAY + 420).step_by(7).collect();
        let range_m = |&lag: &usize| lag as f64 / radar.pri_samples() * radar.unambiguous_range_m();
        let ranges_m: Vec<f64> = lags.iter().map(range_m).collect();
        for m in 0..4 {
            for (channel, is_mmf) in [(Channel::Element(m), false), (Channel::MfmMmf, true)] {
                let profile = range_profile(&plan, &frames, channel, &ranges_m).unwrap();
                for (&lag, got) in lags.iter().zip(profile) {
                    let expected = literal(radar, &frames, m, is_mmf, lag);
                    // A lone pulse gives 400; the mixer's filter rounds its edges a little.
                    assert!((got - expected).abs() < 2.0, "{channel:?}: {got} for {expected}");
                }
            }
        }
    }

    #[test]
    fn too_few_frames_are_refused() {
        let error = range_profile(&plan(), &[C32::ZERO; 100], Channel::MfmMmf, &[0.0]).unwrap_err();
        assert!(error.to_string().contains("usable frames"));
    }
}
