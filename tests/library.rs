//! The library as a program meets it.

mod common;

use std::f64::consts::TAU;
use std::ops::{ControlFlow, Range};

use cfda::{
    Array, Capture, Complex32, Complex64, Config, Cpi, Detection, Detector, Error, ErrorKind,
    Pipeline, Processor, Simulator, Source, Waveform, Weights,
};
use common::{Desk, RADAR, SCENE};

const RATE_HZ: f64 = 2.5e6;
const CPI_FRAMES: usize = 2000;
const JAMMER: &str = "jammers = [{ angle_deg = -25, jnr_db = 40 }]\n";

fn config(tables: &str) -> Config {
    format!("{RADAR}{tables}").parse().unwrap()
}

fn simulated(config: &Config, cpis: usize) -> Vec<Complex32> {
    let mut samples = vec![Complex32::ZERO; 4 * cpis * CPI_FRAMES];
    Simulator::new(config).unwrap().read(&mut samples).unwrap();
    samples
}

fn found_by(pipeline: Pipeline) -> Result<Vec<Detection>, Error> {
    let mut found = Vec::new();
    pipeline.run(|cpi| {
        found.extend(cpi.detections());
        ControlFlow::Continue(())
    })?;
    Ok(found)
}

/// What `take` makes of CPI 19 of a scene.
fn in_last_cpi<T: Send>(config: &Config, take: impl Fn(&mut Cpi) -> T + Sync) -> T {
    let mut last = None;
    let each = |cpi: &mut Cpi| {
        last = (cpi.index() == 19).then(|| take(cpi));
        ControlFlow::Continue(())
    };
    Pipeline::simulate(config, 0.016).run(each).unwrap();
    last.unwrap()
}

fn steering(angle_deg: f64) -> impl Iterator<Item = Complex64> + Clone {
    let turns = 0.015 * 10e9 / 299_792_458.0 * angle_deg.to_radians().sin();
    (0..4).map(move |channel| Complex64::cis(TAU * turns * f64::from(channel)))
}

fn nearest<T>(array: &Array<T>, axis: usize, value: f64) -> usize {
    let values = &array.axes[axis].values;
    (0..values.len())
        .min_by(|&a, &b| (values[a] - value).abs().total_cmp(&(values[b] - value).abs()))
        .unwrap()
}

/// Some runs of the frames of an array.
struct Pieces(Vec<Complex32>, Vec<Range<u64>>);

impl Source for Pieces {
    fn read(&mut self, samples: &mut [Complex32]) -> Result<Option<Range<u64>>, Error> {
        self.1.retain(|run| !run.is_empty());
        let Some(run) = self.1.first_mut() else { return Ok(None) };
        let frames = run.start..run.end.min(run.start + samples.len() as u64 / 4);
        let part = &self.0[4 * frames.start as usize..4 * frames.end as usize];
        samples[..part.len()].copy_from_slice(part);
        run.start = frames.end;
        Ok(Some(frames))
    }
}

#[test]
fn every_way_in_finds_what_the_command_does() {
    let (desk, config) = (Desk::new(), config(&format!("{SCENE}{JAMMER}")));
    desk.write("radar.toml", format!("{RADAR}{SCENE}{JAMMER}"));
    desk.ok("simulate radar.toml --out take --duration 0.016");
    let (wanted, files) = (desk.detections("replay take"), [desk.path("take")]);
    let capture = Capture::open(&files, None).unwrap();
    assert_eq!(
        (capture.channels(), capture.sample_rate_hz(), capture.frames()),
        (4, Some(RATE_HZ), Some(40_000))
    );
    let carried = capture.config().unwrap().unwrap();
    let mut processor = Processor::new(&config, RATE_HZ).unwrap();
    let mut pushed = processor.push(&simulated(&config, 20)).unwrap();
    pushed.extend(processor.finish());
    for found in [
        pushed,
        found_by(Pipeline::replay(&files, None)).unwrap(),
        found_by(Pipeline::new(&carried, RATE_HZ, capture)).unwrap(),
    ] {
        assert_eq!(serde_json::to_value(found).unwrap(), serde_json::json!(wanted));
    }
}

#[test]
fn a_gap_costs_the_cpis_that_it_touches_and_no_range() {
    let (config, samples) = (config(SCENE), simulated(&config(SCENE), 20));
    let mut processor = Processor::new(&config, RATE_HZ).unwrap();
    let mut pushed = processor.push(&samples[..4 * 11_000]).unwrap();
    processor.skip(2001).unwrap();
    pushed.extend(processor.push(&samples[4 * 13_001..]).unwrap());
    pushed.extend(processor.finish());
    let cpis: Vec<u64> = pushed.iter().map(|found| found.cpi).collect();
    assert!(cpis.into_iter().eq((0..5).chain(7..20)));
    assert!(pushed.iter().all(|found| (found.range_m - 6000.0).abs() < 15.0));

    let pipeline = || {
        Pipeline::new(&config, RATE_HZ, Pieces(samples.clone(), vec![0..11_000, 13_001..40_000]))
    };
    assert_eq!(found_by(pipeline()).unwrap(), pushed);
    let totals = pipeline().run(|_| ControlFlow::Continue(())).unwrap();
    assert_eq!((totals.cpis, totals.dropped_cpis), (18, 2));
}

#[test]
fn a_calibration_undoes_a_latency_and_the_channels_phases() {
    let (desk, config) = (Desk::new(), config(SCENE));
    let phases_deg = [0.0_f32, 100.0, -140.0, 60.0];
    let entry = |side: &str, phase_deg: f32| {
        format!("[[{side}]]\ngain_db = 0\nphase_deg = {phase_deg}\ndelay_s = 0\n")
    };
    let channels =
        entry("tx", 0.0).repeat(3) + &phases_deg.map(|phase| entry("rx", phase)).concat();
    desk.write(
        "board.toml",
        format!("version = 1\nlatency_s = 40e-6\nresponse = [[1, 0]]\n[setup]\n{channels}"),
    );
    let turned = simulated(&config, 6).into_iter().zip(phases_deg.into_iter().cycle());
    let mut samples = vec![Complex32::ZERO; 4 * 100];
    samples.extend(turned.map(|(x, phase_deg)| x * Complex32::cis(phase_deg.to_radians())));
    let mut processor =
        Processor::with_calibration(&config, RATE_HZ, desk.path("board.toml")).unwrap();
    let found: Vec<Detection> =
        samples.chunks(4 * 77).flat_map(|x| processor.push(x).unwrap()).collect();
    assert_eq!(found.len(), 5);
    assert!(
        found.iter().all(|x| (x.range_m - 6000.0).abs() < 15.0 && (x.angle_deg - 5.0).abs() < 1.0)
    );
}

#[test]
fn the_waveform_is_each_elements_chirp_on_its_own_frequency() {
    let streams = Waveform::new(&config(""), RATE_HZ).unwrap().samples(250..500);
    for (element, stream) in streams.iter().enumerate() {
        for (index, sample) in stream.iter().enumerate() {
            // The offsets make whole turns in a PRI.
            let (x, offset_hz) = ((index as f64 - 12.0) / RATE_HZ, 50e3 * (element as f64 - 1.0));
            let wanted = Complex32::cis((TAU * (0.5e11 * x * x + offset_hz * x)) as f32);
            assert!((sample - wanted * f32::from(index < 25)).norm() < 1e-3, "{element}, {index}");
        }
    }
}

#[test]
fn the_maps_peak_on_the_echo_with_its_sinr_in_any_pri() {
    for (key, range_m) in [
        ("radar.offset_hz=50e3", 6000.0),
        ("radar.offset_hz=105e3", 21_000.0),
        ("receiver.window_m=[4e3,9e3]", 6000.0),
    ] {
        let config = config(SCENE)
            .with(key)
            .unwrap()
            .with(&format!("scene.targets[0].range_m={range_m}"))
            .unwrap();
        let (maps, found) = in_last_cpi(&config, |cpi| (cpi.maps().unwrap(), cpi.detections()[0]));
        let peak =
            maps[[nearest(&maps, 0, 5.0), nearest(&maps, 1, 25.0), nearest(&maps, 2, range_m)]];
        assert!(maps.values.iter().all(|&power| power <= peak), "{key}");
        assert!((10.0 * f64::from(peak).log10() - found.sinr_db).abs() < 2.0, "{key}");
    }
}

#[test]
fn the_covariance_holds_the_jammer_and_the_weights_null_it() {
    let (covariance, weights, cube) = in_last_cpi(&config(&format!("[scene]\n{JAMMER}")), |cpi| {
        (cpi.covariance(), cpi.weights().unwrap(), cpi.gate_cube())
    });
    assert_eq!(cube.shape()[..3], [8, 4, 3]);
    for (row, wanted) in steering(-25.0).enumerate() {
        assert!((covariance[[row, 0]] / covariance[[0, 0]] - wanted).norm() < 0.01);
    }
    let ahead = nearest(&weights, 0, 0.0);
    let gain = |angle_deg| {
        steering(angle_deg)
            .enumerate()
            .map(|(i, v)| weights[[ahead, i]].conj() * v)
            .sum::<Complex64>()
    };
    assert!((gain(0.0) - 1.0).norm() < 1e-9 && gain(-25.0).norm() < 1e-3);
}

#[test]
fn over_ground_the_weights_span_pulses_and_null_its_ridge() {
    let flying =
        "[platform]\nheight_m = 3e3\nspeed_mps = 50\nyaw_deg = 90\n[scene.ground]\nambiguities = 1";
    let weights = in_last_cpi(&config(flying), |cpi| cpi.weights().unwrap());
    let [segment, beam, bin] =
        [(0, 10e3), (1, 0.0), (2, -25.0)].map(|(axis, value)| nearest(&weights, axis, value));
    let gain = |velocity_mps: f64| {
        let turned = |pulse: usize| {
            Complex64::cis(TAU * 2.0 * velocity_mps / 0.029_979_245_8 * 1e-4 * pulse as f64)
        };
        let cells = (0..8).flat_map(|pulse| (0..4).map(move |rx| [segment, beam, bin, pulse, rx]));
        cells.map(|cell| weights[cell].conj() * turned(cell[3])).sum::<Complex64>().norm()
    };
    let ground_mps = 50.0 * (1.0 - (3e3 / weights.axes[0].values[segment]).powi(2)).sqrt();
    assert!((gain(weights.axes[2].values[bin]) - 1.0).abs() < 1e-6 && gain(ground_mps) < 3e-3);
}

/// `I − share·v·vᴴ/4` for the direction of [`JAMMER`], in single precision.
struct Projection(f64);

impl Weights for Projection {
    fn inverse_covariance(
        &mut self,
        gates: &Array<Complex32>,
        inverse: &mut [Complex64],
    ) -> Result<(), Error> {
        assert_eq!(
            (&gates.shape()[..2], gates.values.len()),
            (&[8, 4][..], gates.shape().iter().product())
        );
        let pairs = steering(-25.0).flat_map(|a| steering(-25.0).map(move |b| a * b.conj()));
        for (index, (out, pair)) in inverse.iter_mut().zip(pairs).enumerate() {
            let exact = f64::from(index % 5 == 0) - self.0 * pair / 4.0;
            *out = 1e9 * Complex64::new((exact.re as f32).into(), (exact.im as f32).into());
        }
        Ok(())
    }
}

#[test]
fn your_weights_are_the_ones_that_detect() {
    let config = config(&format!("{}{JAMMER}", SCENE.replace("snr_db = 20", "snr_db = 5")));
    let with = |share| found_by(Pipeline::simulate(&config, 0.016).weights(Projection(share)));
    let mean_db =
        |found: &[Detection]| found.iter().map(|x| x.sinr_db).sum::<f64>() / found.len() as f64;
    let (own, ours) = (with(1.0).unwrap(), found_by(Pipeline::simulate(&config, 0.016)).unwrap());
    assert!(own.len() == 20 && (mean_db(&own) - mean_db(&ours)).abs() < 1.0);
    assert!(with(0.0).unwrap().is_empty());
    let refusal = with(2.0).unwrap_err();
    assert!(
        refusal.kind() == ErrorKind::Stage && refusal.to_string().contains("negative eigenvalue")
    );
}

struct Scripted(fn(&Cpi) -> Result<Vec<Detection>, Error>);

impl Detector for Scripted {
    fn detect(&mut self, cpi: &mut Cpi) -> Result<Vec<Detection>, Error> {
        self.0(cpi)
    }
}

#[test]
fn your_detections_are_the_ones_that_are_tracked() {
    let with = |script| Pipeline::simulate(&config(SCENE), 0.016).detector(Scripted(script));
    let mut ranges_m = Vec::new();
    let each = |cpi: &mut Cpi| {
        assert_eq!(cpi.detections()[0].cpi, cpi.index());
        ranges_m = cpi.tracks().iter().map(|track| track.range_m.round()).collect();
        if cpi.index() < 9 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    assert_eq!(
        with(|_| Ok(vec![Detection::new(900.0, 0.0, 0.0, 30.0)])).run(each).unwrap().cpis,
        10
    );
    assert_eq!(ranges_m, [900.0]);

    let kind = |script| found_by(with(script)).unwrap_err().kind();
    assert_eq!(kind(|_| Ok(vec![Detection::new(f64::NAN, 0.0, 0.0, 30.0)])), ErrorKind::Stage);
    assert_eq!(kind(|_| Err(Error::of(ErrorKind::Io, "mine"))), ErrorKind::Io);
    assert_eq!(kind(|_| panic!("a fault in the caller's code")), ErrorKind::Stage);
}

#[test]
fn errors_have_their_kinds() {
    let (desk, config) = (Desk::new(), config(SCENE));
    desk.write("bad.sigmf-meta", "{");
    let emulating = config.with("emulation.mode=digital").unwrap();
    let from =
        |samples, runs| found_by(Pipeline::new(&config, RATE_HZ, Pieces(samples, runs))).err();
    let (zeros, bad) = (vec![Complex32::ZERO; 40_000], vec![Complex32::new(f32::NAN, 0.0); 40_000]);
    for (error, kind) in [
        ("[radar]".parse::<Config>().err(), ErrorKind::Config),
        (config.with("array.rx=0").err(), ErrorKind::Config),
        (Processor::new(&config, 1e3).err(), ErrorKind::Config),
        (Processor::new(&emulating, RATE_HZ).err(), ErrorKind::Config),
        (found_by(Pipeline::simulate(&config, f64::NAN)).err(), ErrorKind::Config),
        (Config::load(desk.path("absent.toml")).err(), ErrorKind::Io),
        (Capture::open(&[desk.path("bad.sigmf-meta")], None).err(), ErrorKind::Capture),
        (Processor::new(&config, RATE_HZ).unwrap().push(&bad).err(), ErrorKind::Samples),
        (from(bad.clone(), vec![0..5000, 5000..10_000]), ErrorKind::Samples),
        (from(zeros.clone(), vec![0..900, 500..9000]), ErrorKind::Samples),
        (from(zeros, vec![0..900, 900..999]), ErrorKind::Samples),
    ] {
        assert_eq!(error.as_ref().map(Error::kind), Some(kind), "{error:?}");
    }
}
