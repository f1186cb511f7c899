//! The fast path against the paper's equations, written out sample by sample in double precision.

use std::sync::Arc;

use crate::dsp::compression::filter::Request;
use crate::dsp::compression::map::Beamformer;
use crate::dsp::compression::transform::Transform;
use crate::dsp::settings::ReceiverKind;
use crate::dsp::{Baseband, Canceller, Controls, Cpi, Gates, Mixer, Plan, Replica, Settings, lane};
use crate::numeric::math::{C32, C64, narrow, sinc, to_db, turn, widen};
use crate::radar::{Position, Radar};
use crate::samples::Samples;
use crate::testing::noise;

/// φ at sample `index` of the pulse, and that sample's time from the pulse's centre.
fn chirp(radar: &Radar, index: usize) -> (C64, f64) {
    let x = (index as f64 - (radar.pulse_samples() - 1) as f64 / 2.0) / radar.sample_rate_hz;
    (turn(radar.bandwidth_hz / radar.pulse_s * x * x / 2.0), x)
}

fn element_hz(radar: &Radar, element: usize) -> f64 {
    radar.carrier_hz + element as f64 * radar.offset_hz - radar.tuned_hz
}

/// Mixer m, then a filter matched to φ times the sum of the given elements' offsets from m: all of
/// them for the paper's eq. 18, m alone for FDA-MIMO. The echo starts at sample `gate`.
fn channel(
    radar: &Radar,
    input: &dyn Fn(usize) -> C64,
    m: usize,
    matched: std::ops::Range<usize>,
    gate: usize,
) -> C64 {
    let term = |index: usize| {
        let (phi, x) = chirp(radar, index);
        let time_s = gate as f64 / radar.sample_rate_hz + x;
        let mixed = input(gate + index) * turn(-element_hz(radar, m) * time_s);
        let filter: C64 =
            matched.clone().map(|i| phi * turn((i as f64 - m as f64) * radar.offset_hz * x)).sum();
        mixed * filter.conj()
    };
    (0..radar.pulse_samples()).map(term).sum()
}

/// A receiver's channels at a gate, summed with the conjugate of the paper's steering vectors.
fn beam(
    radar: &Radar,
    kind: ReceiverKind,
    input: &dyn Fn(usize, usize) -> C64,
    gate: usize,
    spatial: f64,
    doppler: f64,
) -> C64 {
    let mut sum = C64::ZERO;
    for pulse in 0..radar.pulses {
        let start = gate + (pulse as f64 * radar.pri_samples()) as usize;
        for (n, m) in (0..radar.rx).flat_map(|n| (0..radar.tx).map(move |m| (n, m))) {
            let (matched, transmit, delay) = match kind {
                // The paper's channels follow the gate's own time, the others the echo's delay.
                ReceiverKind::MfmMmf => (
                    0..radar.tx,
                    0.0,
                    m as f64 * radar.offset_hz * start as f64 + element_hz(radar, 0) * gate as f64,
                ),
                _ => (
                    m..m + 1,
                    m as f64 * (spatial - radar.array().look()),
                    element_hz(radar, m) * gate as f64,
                ),
            };
            let steering = turn(
                transmit - delay / radar.sample_rate_hz
                    + n as f64 * spatial
                    + doppler * pulse as f64,
            );
            sum += channel(radar, &|index| input(n, index), m, matched, start) * steering.conj();
        }
    }
    sum
}

/// One pulse's echo at broadside, at unit amplitude from each element, starting at sample `gate`.
fn echo(radar: &Radar, gate: usize) -> impl Fn(usize) -> C64 {
    move |index| match index.checked_sub(gate).filter(|&i| i < radar.pulse_samples()) {
        Some(i) => (0..radar.tx)
            .map(|m| chirp(radar, i).0 * turn(element_hz(radar, m) * chirp(radar, i).1))
            .sum(),
        None => C64::ZERO,
    }
}

/// The first CPI of `input`, through the stages.
fn first_cpi(plan: &Arc<Plan>, input: &dyn Fn(usize, usize) -> C64) -> Cpi {
    let (frames, rx) = (plan.frames_for(&(0..1)).end as usize, plan.radar.rx);
    let samples: Vec<C32> = (0..frames * rx).map(|i| narrow(input(i % rx, i / rx))).collect();
    let (mut run, mut cpi) = (Baseband::new(plan, frames), Cpi::new(plan));
    Mixer::new(plan).process(0, Samples::F32(&samples), &mut run);
    let mut gates = Gates::new(plan, 0);
    assert!(gates.fill(&run));
    gates.cut(&mut cpi.windows);
    let mut canceller = Canceller::new(plan, None);
    canceller.control(Controls { keep_every: 1, ..plan.settings.controls() });
    canceller.process(&mut cpi);
    lane(plan).iter_mut().for_each(|stage| stage.1(&mut cpi));
    cpi
}

fn unadapted(kind: ReceiverKind, probe: Option<Position>) -> Settings {
    let mut settings = Settings { probe, ..Settings::default() };
    (settings.receiver.kind, settings.adapt.enabled) = (kind, false);
    settings
}

/// Random tones inside the band on each channel. The mixer's filter passes them unchanged.
fn tones(radar: &Radar, width_hz: f64) -> impl Fn(usize, usize) -> C64 {
    let amplitudes = noise(9, 24 * radar.rx);
    move |channel, index| {
        let hz = |tone: usize| {
            radar.tuning_offset_hz() + width_hz * ((tone as f64 * 0.618).fract() - 0.5)
        };
        let term = |tone: usize| {
            widen(amplitudes[channel * 24 + tone])
                * turn(hz(tone) * index as f64 / radar.sample_rate_hz)
        };
        (0..24).map(term).sum()
    }
}

#[test]
fn the_papers_range_profile_peaks_come_out() {
    for (offset_hz, peak) in [(100e3, 8000.0), (50e3, 15373.0), (10e3, 54209.0), (0.0, 64000.0)] {
        let radar = Radar { rx: 1, pulses: 1, ..Radar::table_i() }.with_offset(offset_hz, 100e6);
        let input = echo(&radar, 8000);
        let gram =
            |i: usize| sinc((i / 8) as f64 * offset_hz * 1e-5 - (i % 8) as f64 * offset_hz * 1e-5);
        let theory = 1000.0 * (0..64).map(gram).sum::<f64>();
        let literal = channel(&radar, &input, 0, 0..8, 8000).norm();
        assert!((theory - peak).abs() < 1.0 && (literal - peak).abs() < 1.0, "{theory}, {literal}");
        assert!((1000.0 * radar.book().illumination(0.0) - theory).abs() < 1e-6);

        // The probe has unit gain for element pulses of unit energy, and these have 1000.
        let cell = Position {
            range_m: 0.8 * radar.unambiguous_range_m(),
            angle_deg: 0.0,
            velocity_mps: 0.0,
        };
        let plan =
            Arc::new(Plan::new(&radar, &unadapted(ReceiverKind::MfmMmf, Some(cell))).unwrap());
        let reading = first_cpi(&plan, &|_, index| input(index)).report.probe.unwrap();
        assert!((reading.plain.norm_sqr() - 1000.0).abs() < 0.5);
    }
}

#[test]
fn the_fda_mimo_receiver_breaks_up_a_c_fda_echo() {
    for (offset_hz, peak, count) in
        [(0.0, 8000.0, 1..2), (1e6, 1000.0, 1..2), (100e3, 1144.0, 2..20), (50e3, 2229.0, 2..20)]
    {
        let radar = Radar::table_i().with_offset(offset_hz, 100e6);
        let samples: Vec<C64> = (0..4000).map(echo(&radar, 1500)).collect();
        let profile: Vec<f64> = (700..2300)
            .step_by(4)
            .map(|gate| channel(&radar, &|i| samples[i], 0, 0..1, gate).norm())
            .collect();
        let highest = profile.iter().copied().fold(0.0, f64::max);
        let peaks = profile.windows(3).filter(|x| x[1] > x[0].max(x[2]).max(0.7 * highest)).count();
        assert!(
            (highest / peak - 1.0).abs() < 0.003 && count.contains(&peaks),
            "{offset_hz} Hz: {peaks} of {highest}"
        );
    }
}

#[test]
fn the_papers_channels_are_one_channel_for_any_input() {
    let (radar, samples) = (Radar::table_i(), noise(3, 400));
    for (m, gate) in (0..8).flat_map(|m| [0, 77, 301].map(|gate| (m, gate))) {
        let z = |m| channel(&radar, &|index| widen(samples[index]), m, 0..8, gate);
        assert!(
            (z(m) - z(0) * turn(-(m as f64) * radar.offset_hz * gate as f64 / 2.5e6)).norm()
                < 1e-12
        );
    }
    // So the gain is E²NK, where eq. 25 counts the same noise M times and gives 49.0 dB.
    let bound_db = crate::analysis::clean_bound_db(&radar, 0.0, 10.0);
    assert!((bound_db - 39.9).abs() < 0.05 && (bound_db + to_db(8.0) - 49.0).abs() < 0.05);
}

#[test]
fn the_probe_of_each_receiver_is_its_literal_equations() {
    let base = Radar { tx: 3, rx: 5, pulses: 6, look_deg: 10.0, ..Radar::table_i() };
    for (offset_hz, rate_hz, detune_hz) in
        [(51.3e3, 2.5e6, 0.0), (-1e6, 20e6, 3e6), (0.0, 40e6, 0.0)]
    {
        let mut radar = base.clone().with_offset(offset_hz, rate_hz);
        radar.tuned_hz += detune_hz;
        let (gate, input) =
            ((0.372 * radar.pri_samples()) as usize, tones(&radar, radar.band_hz()));
        // The bank also matches the Doppler within a pulse, which the literal forms leave out.
        for (kind, velocity_mps) in [
            (ReceiverKind::ElementBank, 0.0),
            (ReceiverKind::MfmMmf, 31.0),
            (ReceiverKind::FdaMimo, -40.0),
        ] {
            let range_m = gate as f64 / radar.pri_samples() * radar.unambiguous_range_m();
            let cell = Position { range_m, angle_deg: 14.0, velocity_mps };
            let plan = Arc::new(Plan::new(&radar, &unadapted(kind, Some(cell))).unwrap());
            let read = |input: &dyn Fn(usize, usize) -> C64| {
                let cpi = first_cpi(&plan, input);
                let literal = beam(
                    &radar,
                    kind,
                    input,
                    gate,
                    radar.array().spatial(14.0),
                    radar.doppler(velocity_mps),
                );
                cpi.report.probe.unwrap().adapted / literal
            };
            // Two unrelated inputs give the same ratio only if the two forms are the same filter.
            let (first, second) =
                (read(&input), read(&|channel, index| input(4 - channel, index + 1234)));
            assert!(
                (first / second - 1.0).norm() < 0.01,
                "{kind:?} at {offset_hz} Hz: {first} and {second}"
            );
        }
    }
}

#[test]
fn the_search_map_is_the_literal_equations() {
    let radar = Radar { tx: 4, rx: 3, pulses: 5, ..Radar::table_i() }.with_offset(26.25e3, 100e6);
    let tones = tones(&radar, 0.3e6);
    let samples: Vec<Vec<C64>> =
        (0..3).map(|n| (0..54_000).map(|index| tones(n, index)).collect()).collect();
    let input = |n: usize, index: usize| samples[n][index];
    for (kind, index, bin) in [
        (ReceiverKind::ElementBank, 1, 2),
        (ReceiverKind::FdaMimo, 5, 7),
        (ReceiverKind::MfmMmf, 1, 3),
    ] {
        let plan = Arc::new(Plan::new(&radar, &unadapted(kind, None)).unwrap());
        let (grid, mut cpi) = (&plan.beams, first_cpi(&plan, &input));
        Transform::new(&plan).process(&cpi.residual.weights, &cpi.kept.whitened, &mut cpi.spectra);
        let (spectra, weights, replica) = (&cpi.spectra, &cpi.residual.weights, Replica::of(kind));
        let (points, request) = (
            grid.beams[index].points,
            Request { cpi: 0, spectra, weights, replica, ambiguity: 0, tapered: false },
        );
        let mut map = vec![0.0; grid.dopplers * points];
        Beamformer::new(&plan).form(request, index, &mut map);
        let line = &map[bin * points..][..points];
        let literal = |point: usize| {
            let gate = point as f64 * grid.beams[index].step / plan.layout.gates as f64
                * radar.pri_samples();
            beam(
                &radar,
                kind,
                &input,
                gate.round() as usize,
                grid.beams[index].spatial,
                bin as f64 / grid.dopplers as f64,
            )
            .norm()
        };
        let pairs: Vec<(f64, f64)> = (20..line.len() - 20)
            .step_by(5)
            .map(|p| (f64::from(line[p]).sqrt(), literal(p)))
            .collect();
        let scale = pairs.iter().map(|pair| pair.0).sum::<f64>()
            / pairs.iter().map(|pair| pair.1).sum::<f64>();
        let largest = pairs.iter().map(|pair| pair.0).fold(0.0, f64::max);
        assert!(
            pairs.iter().all(|(fast, literal)| (fast - scale * literal).abs() < 0.02 * largest),
            "{kind:?}: {pairs:?}"
        );
    }
}
