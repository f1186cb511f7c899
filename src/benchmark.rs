//! What the programs in `benches/` need from the inside. Not part of the library's interface.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::analysis::{SETTLING_CPIS, Span, clean_bound_db, optimum_db, probed_sinr_db, trial};
use crate::config::Tables;
use crate::dsp::{Baseband, Canceller, Cpi, Gates, Mixer, Plan, Settings, Stage, lane};
use crate::error::{Error, bail};
use crate::numeric::math::C32;
use crate::radar::Radar;
use crate::samples::Samples;
use crate::scene::{Renderer, Scene};

/// The stages, in order.
pub const STAGES: [&str; 7] =
    ["mixer", "gates", "canceller", "clean", "bank", "beamformer", "detector"];

/// Its echoes stay in their cells, where their SINR can be measured.
fn parse(config: &str) -> Result<(Radar, Settings, Scene), Error> {
    let tables = Tables::parse(config)?;
    Ok((
        tables.radar(tables.own_rate_hz(), None)?,
        tables.settings(None),
        Scene { hold_ranges: true, ..tables.scene.unwrap_or_default() },
    ))
}

/// Runs a scene's 16-bit samples through the stages on one thread, and times each stage.
pub struct Stopwatch {
    renderer: Renderer,
    floats: Vec<C32>,
    counts: Vec<[i16; 2]>,
    next: u64,
    frames: u64,
    run: Baseband,
    cpi: Cpi,
    stages: (Mixer, Gates, Canceller, [Stage; 4]),
}

impl Stopwatch {
    /// Runs until the weights have settled.
    ///
    /// # Errors
    /// If the config is refused.
    pub fn new(config: &str) -> Result<Self, Error> {
        let (radar, settings, scene) = parse(config)?;
        let (plan, frames) =
            (Arc::new(Plan::new(&radar, &settings)?), radar.cpi_samples() as usize);
        let run = Baseband::new(&plan, frames);
        let mut stopwatch = Self {
            renderer: Renderer::new(&radar, &scene)?,
            floats: vec![C32::ZERO; frames * radar.rx],
            counts: vec![[0; 2]; frames * radar.rx],
            next: 0,
            frames: frames as u64,
            cpi: Cpi::new(&plan),
            stages: (
                Mixer::new(&plan),
                Gates::new(&plan, 0),
                Canceller::new(&plan, None),
                lane(&plan),
            ),
            run,
        };
        (0..SETTLING_CPIS).for_each(|_| _ = stopwatch.lap());
        Ok(stopwatch)
    }

    /// The time that each of [`STAGES`] takes over one more CPI. Making the samples is not counted.
    pub fn lap(&mut self) -> [Duration; STAGES.len()] {
        self.renderer.render(&mut self.floats);
        let counts =
            self.floats.iter().map(|x| [x.re, x.im].map(|part| (part * 32768.0).round() as i16));
        self.counts.iter_mut().zip(counts).for_each(|(out, pair)| *out = pair);
        let (mixer, gates, canceller, lane) = &mut self.stages;
        let (mut times, mut start) = ([Duration::ZERO; STAGES.len()], Instant::now());
        let mut done =
            |stage: usize| times[stage] += std::mem::replace(&mut start, Instant::now()).elapsed();
        mixer.process(self.next, Samples::I16(&self.counts, 1.0 / 32768.0), &mut self.run);
        self.next += self.frames;
        done(0);
        while gates.fill(&self.run) {
            gates.cut(&mut self.cpi.windows);
            done(1);
            canceller.process(&mut self.cpi);
            done(2);
            for (index, (_, process)) in lane.iter_mut().enumerate() {
                process(&mut self.cpi);
                done(3 + index);
            }
            canceller.learn(&mut self.cpi);
            done(2);
        }
        times
    }
}

/// How the receiver does on a scene's first target.
#[derive(Debug, Clone, Copy)]
pub struct Score {
    /// Measured at its cell.
    pub sinr_db: f64,
    /// The share of CPIs in which it is reported, and reports of nothing in the scene, for each CPI.
    pub found: f64,
    /// See `found`.
    pub false_per_cpi: f64,
}

/// Scores `cpis` CPIs, after those in which the weights settle.
///
/// # Errors
/// If the config is refused, or has no target.
pub fn score(config: &str, cpis: u64) -> Result<Score, Error> {
    let (radar, mut settings, scene) = parse(config)?;
    let echoes = crate::scene::PointEcho::list(&radar, &scene);
    let Some(target) = echoes.first() else { bail!("the scene has no target") };
    settings.probe = Some(target.position);
    let reports = trial(&radar, &settings, &scene, SETTLING_CPIS + cpis)?;
    let found = reports.iter().skip(SETTLING_CPIS as usize).flat_map(|report| &report.detections);
    let is_at = |found: &crate::Detection, echo: &crate::scene::PointEcho| {
        radar.cells_apart(found.position(), echo.position) < 1.0 / 3.0
    };
    Ok(Score {
        sinr_db: probed_sinr_db(&reports).unwrap_or(f64::NAN),
        found: found.clone().filter(|found| is_at(found, target)).count() as f64 / cpis as f64,
        false_per_cpi: found.filter(|found| !echoes.iter().any(|echo| is_at(found, echo))).count()
            as f64
            / cpis as f64,
    })
}

/// The first target's SINR in dB with no interference, and with its statistics known.
///
/// # Errors
/// If the config is refused, has no target, or is too large for the full-dimension form.
pub fn bounds(config: &str) -> Result<[f64; 2], Error> {
    let (radar, _, scene) = parse(config)?;
    let optimum = optimum_db(&radar, &scene, Span::Everything)?;
    let target = &scene.targets[0];
    Ok([clean_bound_db(&radar, target.angle_deg, target.level_db(&radar, target.range_m)), optimum])
}
