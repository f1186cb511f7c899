//! A made-up radio whose returns are put together from the transmitter's own pulses.

use super::*;
use crate::backend::OriginEvent;
use crate::numeric::math::{C32, C64, narrow, turn};
use crate::radar::transmitter::Transmitter;
use crate::testing::{error_db, noise};

const LATENCY: f64 = 57.3;
/// When things go wrong, in frames: in the middle of a pulse interval and of a look.
const TROUBLE: u64 = 200_077;
const END: u64 = 600_000;
/// Frames that a restart takes.
const RESTART: u64 = 10_000;

/// A return on one channel pair: its delay in samples, its amplitude, and its Doppler in turns a pulse.
#[derive(Clone, Copy)]
struct Path(f64, f64, f64);

/// What is in the air at a frame, for a transmit element, given whether the transmitter was restarted.
type Air = dyn Fn(u64, usize, bool) -> Vec<Path> + Send;

struct Mock {
    radar: Radar,
    transmitter: Transmitter,
    air: Box<Air>,
    /// The noise's amplitude at a frame.
    noise: fn(u64) -> f32,
    next: u64,
    restarted: bool,
}

impl Mock {
    fn new(radar: &Radar, air: impl Fn(u64, usize, bool) -> Vec<Path> + Send + 'static) -> Self {
        let (radar, transmitter) = (radar.clone(), Transmitter::new(radar));
        Self { radar, transmitter, air: Box::new(air), noise: |_| 0.05, next: 0, restarted: false }
    }

    /// The frames from `first` on, without noise, in the air as it is at the frame `when`.
    fn render(&mut self, when: u64, first: u64, out: &mut [C32]) {
        let rx = self.radar.rx;
        out.fill(C32::ZERO);
        for m in 0..self.radar.tx {
            for Path(delay, amplitude, doppler) in (self.air)(when, m, self.restarted) {
                for pulse in self.transmitter.pulses_touching(first, out.len() / rx, delay) {
                    let (start, samples) = self.transmitter.element_pulse(m, pulse, delay);
                    for n in 0..rx {
                        // Each channel has a phase of its own, as on a board with no calibration.
                        let phase = 0.37 * (m * m) as f64 + 0.21 * (n * n) as f64;
                        let gain: C64 = amplitude * turn(phase + doppler * pulse as f64);
                        for (frame, sample) in (start - first as i64..).zip(samples) {
                            if (0..(out.len() / rx) as i64).contains(&frame) {
                                out[frame as usize * rx + n] += narrow(gain * sample);
                            }
                        }
                    }
                }
            }
        }
    }
}

impl Backend for Mock {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        let until = if self.next < TROUBLE { TROUBLE } else { END };
        let (first, frames) = (self.next, block.capacity().min((until - self.next) as usize));
        let out = block.write_f32(first, frames);
        self.render(first, first, out);
        let level = (self.noise)(first);
        let added = noise(first, out.len());
        out.iter_mut().zip(added).for_each(|(sample, noise)| *sample += noise * level);
        self.next += frames as u64;
        Ok(frames > 0)
    }
}

impl Radio for Mock {
    fn restart(&mut self) {
        (self.next, self.restarted) = ((self.next + RESTART).min(END), true);
    }
}

struct Outcome {
    /// The runs of frames that were passed on, with their samples.
    runs: Vec<(Range<u64>, Vec<C32>)>,
    events: Vec<OriginEvent>,
    unguarded: u64,
}

fn guard(mock: Mock) -> Result<Outcome> {
    let (radar, faults) = (mock.radar.clone(), Arc::default());
    assert_eq!(obstacle(&radar), None);
    let mut guard = Guard::new(mock, &radar, &faults);
    guard.seek_reference(&AtomicBool::new(false))?;
    guard.radio.next = 0;
    guard.begin();
    let (mut block, mut runs) = (Block::new(radar.rx, 500), Vec::<(Range<u64>, Vec<C32>)>::new());
    while guard.read(&mut block)? {
        match runs.last_mut() {
            _ if block.frames() == 0 => {}
            Some((run, samples)) if block.first <= run.end => {
                assert_eq!(block.first, run.end, "indices ran backwards");
                run.end = block.end();
                samples.extend(&*block.floats());
            }
            _ => runs.push((block.first..block.end(), block.floats().to_vec())),
        }
    }
    let events = std::iter::from_fn(|| faults.origin.take(u64::MAX)).map(|event| event.1).collect();
    Ok(Outcome { runs, events, unguarded: faults.origin.unguarded_samples.load(Relaxed) })
}

fn bench() -> Radar {
    Radar { tx: 2, rx: 2, pulse_s: 20e-6, pri_s: 200e-6, pulses: 16, ..Radar::table_i() }
        .with_offset(25e3, 2.5e6)
}

/// Leakage, a wall that is nearly as strong, and a moving target, all so many samples late.
fn site(late: f64) -> Vec<Path> {
    [Path(0.0, 1.0, 0.0), Path(90.4, 0.8, 0.0), Path(140.0, 0.5, 0.31)]
        .map(|Path(delay, amplitude, doppler)| Path(LATENCY + late + delay, amplitude, doppler))
        .to_vec()
}

/// Every pulse interval that was passed on is what the radio would have given had nothing slipped,
/// but for a phase that all its samples share. Returns the frames that were dropped.
fn assert_sound(radar: &Radar, outcome: &Outcome, air: fn(f64) -> Vec<Path>) -> u64 {
    let mut truth = Mock::new(radar, move |_, _, _| air(0.0));
    let part = radar.pri_samples().ceil() as usize * radar.rx;
    for (run, samples) in &outcome.runs {
        let mut expected = vec![C32::ZERO; samples.len()];
        truth.render(0, run.start, &mut expected);
        for (index, (got, expected)) in
            samples.chunks_exact(part).zip(expected.chunks_exact(part)).enumerate()
        {
            let along: C32 = got.iter().zip(expected).map(|(a, b)| a.conj() * b).sum();
            let turned: Vec<C32> = got.iter().map(|x| x * along / along.norm()).collect();
            let error = error_db(&turned, expected);
            assert!(error < -10.0, "{error:.1} dB in PRI {index} of the frames {run:?}");
        }
    }
    let passed: u64 = outcome.runs.iter().map(|(run, _)| run.end - run.start).sum();
    END - passed
}

fn slips(outcome: &Outcome) -> Vec<(f64, bool)> {
    let slip = |event: &OriginEvent| match *event {
        OriginEvent::Slipped { samples, renumbered } => Some((samples, renumbered)),
        _ => None,
    };
    outcome.events.iter().filter_map(slip).collect()
}

#[test]
fn a_steady_radio_loses_nothing() {
    let outcome = guard(Mock::new(&bench(), |_, _, _| site(0.0))).unwrap();
    assert_eq!((&outcome.events[..], outcome.unguarded), (&[OriginEvent::Guarded][..], 0));
    assert_eq!((outcome.runs.len(), outcome.runs[0].0.start), (1, 0));
    // Two looks are still held when the stream ends.
    assert!(assert_sound(&bench(), &outcome, site) < 2 * 4000 + 1500);
}

#[test]
fn no_frame_from_after_a_slip_gets_through_until_it_is_renumbered() {
    let base = bench();
    let radars = [
        base.clone(),
        Radar { pri_s: 200.13e-6, ..base.clone() }.with_offset(5.0 / 200.13e-6, 2.5e6),
        Radar { tuned_hz: base.tuned_hz - 410e3, pulses: 1, ..base.clone() },
        Radar { tx: 1, rx: 1, ..base.clone() }.with_offset(0.0, 5e6),
        Radar { tx: 3, rx: 2, ..base.clone() }.with_offset(1.2e6, 5e6),
    ];
    for (number, radar) in radars.iter().enumerate() {
        for slip in [37.0, 1.0, -1.0, -58.0, 90.0, 2.45] {
            let air = move |frame, _, _| site(if frame < TROUBLE { 0.0 } else { slip });
            let outcome = guard(Mock::new(radar, air)).unwrap();
            let found = slips(&outcome);
            assert!(
                matches!(found[..], [(samples, true)] if (samples - slip).abs() < 0.1),
                "radar {number}: {found:?} for {slip}"
            );
            let dropped = assert_sound(radar, &outcome, site) - RESTART;
            let look = look_pulses(radar) as f64 * radar.pri_samples();
            assert!((dropped as f64) < 13.0 * look, "radar {number} lost {dropped} to {slip}");
        }
    }
}

#[test]
fn whole_pris_are_counted_where_the_elements_phases_show_them() {
    let leakage = |late: f64| vec![Path(LATENCY + late, 1.0, 0.0)];
    for (offset_hz, pris, more) in [(51.25e3, 1.0, 0.0), (51.25e3, 2.0, -13.0), (51.5e3, -3.0, 7.0)]
    {
        let radar = Radar { tx: 4, ..bench() }.with_offset(offset_hz, 2.5e6);
        let slip = pris * 500.0 + more;
        let air = move |frame, _, _| leakage(if frame < TROUBLE { 0.0 } else { slip });
        let outcome = guard(Mock::new(&radar, air)).unwrap();
        assert_eq!(slips(&outcome), [(slip, true)]);
        assert_sound(&radar, &outcome, leakage);
    }
}

#[test]
fn a_slip_that_a_restart_cures_moves_nothing() {
    let air =
        |frame, _, restarted: bool| site(if frame < TROUBLE || restarted { 0.0 } else { 21.0 });
    let outcome = guard(Mock::new(&bench(), air)).unwrap();
    assert!(matches!(slips(&outcome)[..], [(samples, false)] if (samples - 21.0).abs() < 0.1));
    assert_sound(&bench(), &outcome, site);
}

#[test]
fn pulses_that_silently_fail_to_go_out_are_dropped() {
    let air =
        |frame, _, _| if (TROUBLE..TROUBLE + 3000).contains(&frame) { vec![] } else { site(0.0) };
    let outcome = guard(Mock::new(&bench(), air)).unwrap();
    assert_eq!((outcome.runs.len(), &outcome.events[..]), (2, &[OriginEvent::Guarded][..]));
    assert_sound(&bench(), &outcome, site);
}

#[test]
fn no_other_return_is_taken_for_a_reference_that_has_gone() {
    let gone = |frame, _, _| site(0.0)[usize::from(frame >= TROUBLE)..].to_vec();
    let outcome = guard(Mock::new(&bench(), gone)).unwrap();
    assert_eq!(outcome.events, [OriginEvent::Guarded, OriginEvent::Unguarded]);
    assert!(outcome.runs.last().unwrap().0.end > END - 500 && outcome.unguarded > 250_000);
}

#[test]
fn a_stronger_repeater_or_a_change_of_gain_is_no_slip() {
    let repeater = |frame, _, _| {
        let copy = (frame >= TROUBLE).then_some(Path(LATENCY + 260.0, 5.0, 0.0));
        site(0.0).into_iter().chain(copy).collect()
    };
    let outcome = guard(Mock::new(&bench(), repeater)).unwrap();
    assert_eq!((outcome.runs.len(), &outcome.events[..]), (1, &[OriginEvent::Guarded][..]));
    for gain in [0.3, 4.0] {
        let air = move |frame, _, _| {
            let scale = if frame < TROUBLE { 1.0 } else { gain };
            site(0.0).iter().map(|path| Path(path.0, scale * path.1, path.2)).collect()
        };
        let outcome = guard(Mock::new(&bench(), air)).unwrap();
        assert_eq!((&outcome.events[..], outcome.unguarded), (&[OriginEvent::Guarded][..], 0));
        assert!(outcome.runs.last().unwrap().0.end > END - 10_000);
    }
}

#[test]
fn a_jammer_costs_no_frames_and_a_slip_under_it_is_found_afterwards() {
    let air = |frame, _, _| site(if frame < TROUBLE + 100_000 { 0.0 } else { 37.0 });
    let noise = |frame| if (TROUBLE..TROUBLE + 200_000).contains(&frame) { 30.0 } else { 0.05 };
    let outcome = guard(Mock { noise, ..Mock::new(&bench(), air) }).unwrap();
    let slipped = OriginEvent::Slipped { samples: 37.0, renumbered: true };
    let expected = [OriginEvent::Guarded, OriginEvent::Unguarded, slipped, OriginEvent::Guarded];
    assert_eq!(outcome.events, expected);
    assert!(outcome.runs[0].0.end >= TROUBLE + 200_000 - 500);
}

#[test]
fn with_nothing_at_rest_it_says_so_and_passes_everything() {
    for paths in [vec![], vec![Path(140.0, 1.0, 0.013)], vec![Path(140.0, 1.0, 0.31)]] {
        let outcome = guard(Mock::new(&bench(), move |_, _, _| paths.clone())).unwrap();
        assert_eq!((&outcome.events[..], outcome.unguarded), (&[OriginEvent::Unguarded][..], END));
        assert_eq!(outcome.runs[0].0, 0..END);
    }
}

#[test]
fn channels_that_slip_apart_end_the_run() {
    let air = |frame, m, _| {
        vec![Path(LATENCY + if frame >= TROUBLE && m == 1 { 44.0 } else { 0.0 }, 1.0, 0.0)]
    };
    let radar = bench().with_offset(1e6, 2.5e6);
    for radar in [radar, bench()] {
        let error = guard(Mock::new(&radar, air)).err().unwrap().to_string();
        assert!(error.contains("some channels have slipped by 4"), "{error}");
    }
}

#[test]
fn one_element_in_eight_slipping_is_seen() {
    let radar = Radar { tx: 8, ..bench() }.with_offset(200e3, 5e6);
    let air = |frame, m, restarted: bool| {
        let is_late = frame >= TROUBLE && m == 5 && !restarted;
        vec![Path(LATENCY + if is_late { 244.0 } else { 0.0 }, 1.0, 0.0)]
    };
    let outcome = guard(Mock::new(&radar, air)).unwrap();
    assert!(outcome.runs.len() == 2 && outcome.runs[0].0.end <= TROUBLE);
}

#[test]
fn a_sidelobe_or_a_newcomer_is_never_taken_for_the_reference() {
    let weaker = |frame, _, _| {
        vec![if frame < TROUBLE {
            Path(LATENCY, 20.0, 0.0)
        } else {
            Path(LATENCY + 3.6, 10.0, 0.0)
        }]
    };
    let replaced = |frame, _, _| match frame {
        ..TROUBLE => vec![Path(LATENCY, 1.0, 0.0)],
        TROUBLE..400_000 => vec![],
        _ => vec![Path(LATENCY + 200.0, 1.0, 0.0)],
    };
    for mock in [Mock::new(&bench(), weaker), Mock::new(&bench(), replaced)] {
        assert_eq!(guard(mock).unwrap().events, [OriginEvent::Guarded, OriginEvent::Unguarded]);
    }
}

#[test]
fn a_reference_that_beats_with_a_slow_echo_stops_costing_frames() {
    let air = |frame, _, _| {
        let walker = (frame >= TROUBLE / 2).then_some(Path(LATENCY, 0.7, 0.011));
        walker.into_iter().chain([Path(LATENCY, 1.0, 0.0)]).collect()
    };
    let outcome = guard(Mock::new(&bench(), air)).unwrap();
    assert_eq!(outcome.events, [OriginEvent::Guarded, OriginEvent::Unguarded]);
    assert!(outcome.runs.last().unwrap().0.start < 400_000);
}
