//! Figures 3 and 4: one noise-free echo through the mixer, the gates and the bank.

use super::{FDA_MIMO, Sheet, TARGET, Table, bench, coherent, in_km, name, points, steps, workers};
use crate::dsp::{Plan, Settings};
use crate::error::Result;
use crate::figures::plot::{Figure, LinePlot, Series};
use crate::numeric::math::{C32, C64, narrow};
use crate::products::channels::{Channel, range_profile};
use crate::radar::Radar;
use crate::radar::transmitter::Transmitter;
use crate::snapshot::Architecture;

/// The paper's rate, at which a pulse is 1000 samples.
const RATE_HZ: f64 = 100e6;
/// The paper has no filter before its mixers. This one keeps all but 0.1 % of a pulse's energy.
const PASSBAND_HZ: f64 = 30e6;
const SCALE: &str = "First channel of the first receive element, for one noise-free pulse sampled \
    at 100 MS/s and passed through the mixer, the gates and the bank. One element's pulse alone \
    compresses to 1000.";

pub(super) fn conventional() -> Result<Sheet> {
    let radars = [Architecture::PhasedArray, FDA_MIMO, coherent(100e3), coherent(50e3)];
    let title = "Figure 3. Range profiles from the phased-array and FDA-MIMO receivers";
    let remark = "In (c) and (d) the FDA-MIMO receiver cannot separate the overlapping waveforms.";
    sheet(title, remark, radars, Channel::Element(0))
}

pub(super) fn proposed() -> Result<Sheet> {
    let title = "Figure 4. Range profiles from the paper's C-FDA receiver (MFM and MMF)";
    let remark = "The peak is 1000·E². The filter raises the noise power by E² too.";
    sheet(title, remark, [100e3, 50e3, 10e3, 0.0].map(coherent), Channel::MfmMmf)
}

fn sheet(title: &str, remark: &str, radars: [Architecture; 4], channel: Channel) -> Result<Sheet> {
    let ranges_m = steps(TARGET.range_m - 1800.0, 3.0, 1201);
    let profiles = workers::map(&radars, |radar| profile(radar.offset_hz(), channel, &ranges_m))?;
    let (mut table, mut panels) = (Table::new("range_m", &ranges_m), Vec::new());
    for (radar, profile) in radars.into_iter().zip(profiles) {
        let peak = profile.iter().copied().fold(0.0, f64::max);
        let heading = format!("{}: peak {peak:.0}", name(radar));
        let plot = LinePlot::new(heading, "Range (km)", "Magnitude (linear)");
        let curve = Series::new("", points(&in_km(&ranges_m), &profile));
        panels.push(plot.y_range(0.0, 1.08 * peak).with(curve));
        table.push(&name(radar), profile);
    }
    Ok(Sheet { figure: Figure::grid(title, 2, panels).note(format!("{SCALE} {remark}")), table })
}

fn profile(offset_hz: f64, channel: Channel, ranges_m: &[f64]) -> Result<Vec<f64>> {
    let radar = Radar { rx: 1, pulses: 1, sample_rate_hz: RATE_HZ, ..bench::radar(offset_hz)? };
    let mut settings = Settings::default();
    settings.receiver.passband_hz = Some(PASSBAND_HZ);
    let plan = Plan::new(&radar, &settings)?;

    let mut frames = vec![C32::ZERO; plan.frames_for(&(0..2)).end as usize];
    let delay = TARGET.range_m / radar.unambiguous_range_m() * radar.pri_samples();
    let mut transmitter = Transmitter::new(&radar);
    let (first, echo) = transmitter.field(0, delay, |_| C64::ONE);
    frames.iter_mut().skip(first as usize).zip(echo).for_each(|(out, &x)| *out = narrow(x));
    range_profile(&plan, &frames, channel, ranges_m)
}
