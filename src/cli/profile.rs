//! `cfda profile`: the compressed range profile of a capture, at its own sample rate.

use std::path::{Path, PathBuf};

use super::captures::{CaptureFiles, PulseFlags, carried_config, sample_rate};
use super::job::{Configured, Switches};
use super::notices::warn_of_sweep;
use super::outputs::{Lines, check_distinct, is_stdout};
use super::{Ending, replay, terminal};
use crate::analysis::sounding::{self, Excerpt};
use crate::backend::Surveyed;
use crate::calibration::Calibration;
use crate::capture::Capture;
use crate::dsp::settings::Taper;
use crate::error::{Context, Result, bail, within};
use crate::figures::plot::{Figure, LinePlot, Series};
use crate::numeric::math::{C32, C64, to_db, turn};
use crate::radar::transmitter::Transmitter;
use crate::radar::{LIGHT_MPS, Radar};

/// The most samples that are compressed, over all channels.
const MAX_SAMPLES: usize = 1 << 23;
/// The plot shows no more than this under its peak, and no more points than this.
const SHOWN_DB: f64 = 90.0;
const SHOWN_POINTS: usize = 4096;

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The radar's config; by default the one that the recording carries. With --replica alone, the capture is one record
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Write lag, range_m and power_db here; - is standard output
    #[arg(long, value_name = "FILE", default_value = "-")]
    csv: PathBuf,
    /// Draw the profile here
    #[arg(long, value_name = "FILE")]
    png: Option<PathBuf>,
    /// The speed of the waves [default: the config's, or that of light]
    #[arg(long, value_name = "M_PER_S")]
    speed: Option<f64>,
    #[command(flatten)]
    capture: CaptureFiles,
    #[command(flatten)]
    pulse: PulseFlags,
}

/// Power by lag, where an echo at full scale has 1, and the lag of no range.
struct Profile {
    first_lag: usize,
    power: Vec<f64>,
    zero_lag: f64,
    /// The lags after which ranges repeat.
    period: Option<f64>,
    speed_mps: f64,
}

pub(super) fn run(arguments: &Arguments) -> Result<Ending> {
    let config = arguments.config.as_ref().map(Configured::load).transpose()?;
    let capture = arguments.capture.open(config.as_ref())?;
    let mut inputs = capture.files.clone();
    let mut profile =
        match config.map_or_else(|| carried_config(&capture), |given| Ok(Some(given)))? {
            Some(mut config) => {
                arguments.pulse.apply(&mut config.tables)?;
                inputs.extend(config.tables.files.iter().cloned());
                of_radar(&capture, &mut config)?
            }
            None => of_record(&capture, &arguments.pulse, &mut inputs)?,
        };
    profile.speed_mps = arguments.speed.unwrap_or(profile.speed_mps);
    within("--speed", profile.speed_mps, 1.0..=3e8)?;
    let metres_per_lag = profile.speed_mps / 2.0 / sample_rate(&capture)?;
    let range_m = |lag: usize| {
        let delay = lag as f64 - profile.zero_lag;
        metres_per_lag
            * profile.period.map_or(delay, |period| (delay + 0.5).rem_euclid(period) - 0.5)
    };
    let rows: Vec<_> = (profile.first_lag..)
        .zip(&profile.power)
        .map(|(lag, &power)| (lag, range_m(lag), to_db(power.max(1e-30))))
        .collect();

    let outputs: Vec<&Path> =
        arguments.png.iter().chain([&arguments.csv]).map(PathBuf::as_path).collect();
    check_distinct(&outputs, &inputs)?;
    let mut lines = Lines::create(&arguments.csv)?;
    lines.text(format_args!("lag,range_m,power_db"));
    for (lag, range_m, db) in &rows {
        lines.text(format_args!("{lag},{range_m:.3},{db:.3}"));
        lines.keep_up()?;
    }
    lines.flush()?;
    let Some(&(lag, peak_m, peak_db)) = rows.iter().max_by(|a, b| a.2.total_cmp(&b.2)) else {
        return Ok(Ending::Complete);
    };
    if let Some(path) = &arguments.png {
        draw(&rows, peak_db, &capture.name, path)?;
    }
    terminal::say(
        is_stdout(&arguments.csv),
        &format!("The strongest return is at lag {lag}, {peak_m:.1} m, {peak_db:.1} dB\n"),
    );
    Ok(Ending::Complete)
}

fn draw(rows: &[(usize, f64, f64)], peak_db: f64, name: &Path, path: &Path) -> Result<()> {
    let mut points: Vec<(f64, f64)> =
        rows.iter().map(|row| (row.1, row.2.max(peak_db - SHOWN_DB))).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let highest = |run: &[(f64, f64)]| run.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1));
    let shown = points.chunks(points.len().div_ceil(SHOWN_POINTS)).filter_map(highest);
    let title = format!("Range profile of {}", name.file_name().unwrap_or_default().display());
    Figure::of(
        LinePlot::new(title, "Range (m)", "Power (dB re a full-scale echo)")
            .with(Series::new("Matched filter", shown)),
    )
    .save(path)
}

/// `pulse` with a taper, scaled so that a full-scale echo of it compresses to 1.
fn filter(pulse: &[C64], taper: Taper) -> Vec<C64> {
    let mut filter = pulse.to_vec();
    taper.apply(&mut filter);
    let gain: f64 = filter.iter().zip(pulse).map(|(h, x)| (h.conj() * x).re).sum();
    filter.iter().map(|tap| tap / gain.max(f64::MIN_POSITIVE)).collect()
}

fn check_finite(samples: &[C32], channels: usize, capture: &Capture) -> Result<()> {
    match samples.iter().position(|x| !x.is_finite()) {
        Some(index) => bail!(
            "{}: sample {} of channel {} is not a finite number",
            capture.name.display(),
            index / channels,
            index % channels
        ),
        None => Ok(()),
    }
}

/// The whole capture as one record, averaged over its channels.
fn of_record(capture: &Capture, flags: &PulseFlags, inputs: &mut Vec<PathBuf>) -> Result<Profile> {
    let Some((replica, files)) = flags.replica()? else {
        bail!(
            "{}: does not say what pulse made it; give --config or --replica",
            capture.name.display()
        );
    };
    inputs.extend(files);
    let channels = capture.channels();
    let samples = capture
        .read_whole((MAX_SAMPLES / channels) as u64)
        .context("without --config a capture is one record")?;
    check_finite(&samples, channels, capture)?;
    let filter = filter(&replica.pulse()?, flags.taper.unwrap_or_default());
    let excerpt = Excerpt { samples: &samples, channels, first: 0 };
    let power = |filter: Vec<C64>| {
        sounding::compress(excerpt, channels, &[filter])
            .iter()
            .map(|sum| sum / channels as f64)
            .collect::<Vec<_>>()
    };
    let (opposite, power) = (power(filter.iter().map(C64::conj).collect()), power(filter));
    let strongest = |power: &[f64]| {
        (0..power.len()).max_by(|&a, &b| power[a].total_cmp(&power[b])).unwrap_or(0)
    };
    let better = opposite[strongest(&opposite)] / power[strongest(&power)];
    warn_of_sweep((better > 2.0).then(|| to_db(better)));
    let zero_lag = if flags.direct_path {
        strongest(&power) as f64
    } else {
        flags.start_sample.unwrap_or(0.0)
    };
    Ok(Profile { first_lag: 0, power, zero_lag, period: None, speed_mps: LIGHT_MPS })
}

/// The first CPI, matched to the look direction's pulses and averaged over pulses and channels.
fn of_radar(capture: &Capture, config: &mut Configured) -> Result<Profile> {
    let switches = Switches::default();
    let (radar, replay) = replay::source(capture, config, &switches)?;
    let (pri, timing) = (radar.pri_samples(), &config.tables.timing);
    let pris = radar.pulses.min((MAX_SAMPLES as f64 / (pri * radar.rx as f64)) as usize);
    within(
        "the samples in a PRI, over all channels,",
        (pri * radar.rx as f64) as usize,
        1..=MAX_SAMPLES,
    )?;
    let surveyed = Surveyed::new(
        Box::new(replay),
        radar.rx,
        (pris as f64 * pri) as usize + radar.pulse_samples(),
        &switches.stop,
    )?;
    let excerpt = Excerpt { samples: &surveyed.samples, channels: radar.rx, first: surveyed.first };
    if surveyed.samples.is_empty() {
        bail!("{}: holds no samples", capture.name.display());
    }
    check_finite(excerpt.samples, radar.rx, capture)?;
    warn_of_sweep(sounding::opposite_sweep_db(&radar, excerpt));

    let carried = capture
        .global
        .get("cfda:calibration")
        .map(Calibration::from_json)
        .transpose()
        .in_file(&capture.name)?;
    let zero_lag = match (timing.direct_path, timing.start_sample) {
        (true, _) => sounding::direct_path(&radar, excerpt).map_or(0.0, |found| found.0),
        (_, Some(start)) => start,
        _ => carried.map_or(0.0, |calibration| calibration.latency_s * radar.sample_rate_hz),
    };
    let mut power = sounding::compress(excerpt, radar.rx, &filters(&radar, config));
    power.truncate((pris as f64 * pri).ceil() as usize);
    let folded = sounding::fold(&power, excerpt.first, pri);
    let lags = timing
        .window()
        .map_or(0..folded.len(), |window| window.start as usize..window.end as usize);
    let power = folded[lags.clone()].iter().map(|sum| sum / radar.rx as f64).collect();
    Ok(Profile {
        first_lag: lags.start,
        power,
        zero_lag,
        period: Some(pri).filter(|_| radar.pulses > 1),
        speed_mps: radar.propagation_mps,
    })
}

/// The pulse toward the look direction; or each element's own, if the pulses differ from each other.
fn filters(radar: &Radar, config: &Configured) -> Vec<Vec<C64>> {
    let (mut transmitter, taper) = (Transmitter::new(radar), config.tables.receiver.taper);
    let mut sent = |weight: &dyn Fn(usize) -> C64| {
        let (first, field) = transmitter.field(0, 0.0, weight);
        field[-first as usize..][..radar.pulse_samples()].to_vec()
    };
    if radar.pulse_step() == 0.0 {
        return vec![filter(&sent(&|m| turn(radar.look_spatial() * m as f64)), taper)];
    }
    let scaled = |taps: Vec<C64>| taps.iter().map(|tap| tap / (radar.tx as f64).sqrt()).collect();
    (0..radar.tx)
        .map(|element| scaled(filter(&sent(&|m| C64::from(f64::from(m == element))), taper)))
        .collect()
}
