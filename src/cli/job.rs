//! Turns arguments and a config into a radar and a source of samples.

use std::path::PathBuf;

use super::args::{CaptureFiles, Replay as ReplayArguments, Run};
use crate::backend::{Backend, Replay, Simulator};
use crate::capture::Capture;
use crate::config::{BackendKind, Tables};
use crate::error::{Context, Result, bail};
use crate::radar::Radar;
use crate::scene::Scene;

const BUILT_IN: &str = include_str!("../../configs/built-in.toml");
/// How long a simulation that runs flat out lasts, unless told.
pub(super) const SIMULATED_S: f64 = 1.0;

/// A config and where it came from.
pub(super) struct Configured {
    pub tables: Tables,
    /// What to call it in messages.
    pub origin: String,
    pub path: Option<PathBuf>,
}

impl Configured {
    pub fn load(path: &PathBuf) -> Result<Self> {
        Ok(Self {
            tables: Tables::load(path)?,
            origin: path.display().to_string(),
            path: Some(path.clone()),
        })
    }

    /// The radar at its own sample rate and tuning.
    pub fn radar(&self) -> Result<Radar> {
        self.tables.radar(self.tables.own_rate_hz(), None).context(&self.origin)
    }
}

pub(super) struct Job {
    pub config: Configured,
    pub radar: Radar,
    pub backend: Box<dyn Backend>,
    /// Files that the run reads, and so must not write.
    pub inputs: Vec<PathBuf>,
    /// The length of the stream, if it has an end that is known.
    pub frames: Option<u64>,
    /// What the simulator was told. It goes to the summary, never to the receiver.
    pub truth: Option<Scene>,
}

pub(super) fn for_run(arguments: &Run) -> Result<Job> {
    let config = match &arguments.config {
        Some(path) => Configured::load(path)?,
        None => Configured {
            tables: Tables::parse(BUILT_IN)?,
            origin: "the built-in scene".to_owned(),
            path: None,
        },
    };
    match config.tables.backend.kind {
        BackendKind::Simulator => simulated(config),
        BackendKind::Replay => {
            let files = CaptureFiles {
                files: config.tables.backend.files.clone(),
                ..CaptureFiles::default()
            };
            replayed(&files, Some(config))
        }
    }
}

pub(super) fn for_replay(arguments: &ReplayArguments) -> Result<Job> {
    let mut config = arguments.config.as_ref().map(Configured::load).transpose()?;
    if let Some(config) = &mut config {
        // That table is for `run`; a replay takes the whole capture unless a flag says otherwise.
        config.tables.backend = Default::default();
    }
    replayed(&arguments.capture, config)
}

fn simulated(config: Configured) -> Result<Job> {
    let radar = config.radar()?;
    let scene = config.tables.scene.clone().unwrap_or_else(|| {
        tracing::info!("{} has no [scene], so the simulator makes noise alone", config.origin);
        Scene::default()
    });
    let backend = Box::new(Simulator::new(&radar, &scene).context(&config.origin)?);
    Ok(Job {
        inputs: config.path.iter().cloned().collect(),
        config,
        radar,
        backend,
        frames: None,
        truth: Some(scene),
    })
}

/// Opens a capture, logs what is wrong with it, and settles its rate and tuning: a flag wins over
/// the capture's own metadata, and that over the config.
pub(super) fn open_capture(files: &CaptureFiles, config: Option<&Configured>) -> Result<Capture> {
    let tables = config.map(|config| &config.tables);
    let hints = files.hints(&tables.map(|tables| tables.capture.clone()).unwrap_or_default())?;
    let mut capture = Capture::open(&files.files, &hints, tables.map(|tables| tables.array.rx))?;
    capture.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    let sampling = tables.map(|tables| tables.sampling.clone()).unwrap_or_default();
    for (key, flag, own, configured) in [
        ("sampling.rate_hz", files.rate, &mut capture.sample_rate_hz, sampling.rate_hz),
        ("sampling.tuned_hz", files.frequency, &mut capture.tuned_hz, sampling.tuned_hz),
    ] {
        if let (None, Some(own), Some(configured)) = (flag, *own, configured)
            && own != configured
        {
            tracing::warn!("{key} = {configured} is set aside: the capture gives {own} Hz");
        }
        *own = flag.or(*own).or(configured);
    }
    Ok(capture)
}

pub(super) fn sample_rate(capture: &Capture) -> Result<f64> {
    match capture.sample_rate_hz {
        Some(rate) => Ok(rate),
        None => bail!(
            "{}: gives no sample rate; give --rate, or sampling.rate_hz in the config",
            capture.name.display()
        ),
    }
}

/// The config that a recording carries, if it has one.
pub(super) fn carried_config(capture: &Capture) -> Result<Option<Configured>> {
    let origin = format!("the config in {}", capture.name.display());
    let tables =
        capture.global.get("cfda:config").map(Tables::from_json).transpose().context(&origin)?;
    Ok(tables.map(|tables| Configured { tables, origin, path: None }))
}

fn replayed(files: &CaptureFiles, config: Option<Configured>) -> Result<Job> {
    let capture = open_capture(files, config.as_ref())?;
    let name = capture.name.display();
    let backend = Box::new(Replay::new(&capture)?);
    let config = match config {
        Some(config) => config,
        None => match carried_config(&capture)? {
            Some(config) => config,
            None => bail!("{name}: does not say what radar made it; give --config"),
        },
    };
    if capture.channels() != config.tables.array.rx {
        bail!(
            "{}: array.rx = {}, but {name} has {} channels",
            config.origin,
            config.tables.array.rx,
            capture.channels()
        );
    }
    let radar = config.tables.radar(sample_rate(&capture)?, capture.tuned_hz);
    let radar = radar.context(format_args!("{} with {name}", config.origin))?;
    let frames = capture.frames().map(|_| capture.end());
    if let Some(frames) = frames.filter(|&frames| (frames as f64) < radar.cpi_samples().floor()) {
        bail!(
            "{name}: holds {frames} samples a channel, but one CPI of radar.pulses = {} needs {}",
            radar.pulses,
            radar.cpi_samples().floor()
        );
    }
    let inputs = capture.files.iter().chain(&config.path).cloned().collect();
    Ok(Job { config, radar, backend, inputs, frames, truth: None })
}
