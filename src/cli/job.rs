//! Turns arguments and a config into a radar and a source of samples.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::args::{Replay, Run, Stream};
use super::captures::CaptureFiles;
use super::notices::warn_of_sweep;
use super::{radio, replay};
use crate::analysis::sounding::{self, Excerpt};
use crate::backend::settings::BackendKind;
use crate::backend::{Backend, Faults, Playback, Simulator, Surveyed};
use crate::calibration::Calibration;
use crate::config::{EmulationMode, Tables};
use crate::error::{Context, Result, bail};
use crate::radar::Radar;
use crate::scene::{LiveScene, Scene};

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
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Ok(Self {
            tables: Tables::load(path)?,
            origin: path.display().to_string(),
            path: Some(path.to_owned()),
        })
    }

    /// The radar at its own sample rate and tuning.
    pub fn radar(&self) -> Result<Radar> {
        self.tables.radar(self.tables.own_rate_hz(), None).context(&self.origin)
    }

    /// The scene to emulate in a stream that is not simulated.
    pub fn emulated(&self, radar: &Radar) -> Result<Option<Arc<LiveScene>>> {
        match (self.tables.emulation.mode, &self.tables.scene) {
            (EmulationMode::Off, _) => Ok(None),
            (_, None) => {
                bail!("{}: emulation.mode is set, but there is no [scene] to emulate", self.origin)
            }
            (_, Some(scene)) => {
                if scene.ground.is_some() || scene.hardware != Default::default() {
                    tracing::warn!(
                        "scene.ground and scene.hardware are only simulated, not emulated"
                    );
                }
                Ok(Some(LiveScene::new(radar, scene)))
            }
        }
    }

    /// The saved calibration that the flag or the config names, checked against the radar.
    pub fn calibration(
        &mut self,
        flag: Option<&PathBuf>,
        radar: &Radar,
    ) -> Result<Option<Calibration>> {
        let Some(path) = flag.or(self.tables.calibration.file.as_ref()).cloned() else {
            return Ok(None);
        };
        let calibration = Calibration::load(&path)?;
        calibration.check(radar).in_file(&path)?;
        self.tables.files.push(path);
        Ok(Some(calibration))
    }
}

/// The switches of a run, which exist before its source does.
#[derive(Default)]
pub(super) struct Switches {
    pub stop: Arc<AtomicBool>,
    pub interrupted: Arc<AtomicBool>,
    pub playback: Arc<Playback>,
    pub faults: Arc<Faults>,
}

impl Switches {
    /// With Ctrl-C wired to them.
    pub fn new() -> Result<Self> {
        let switches = Self::default();
        super::terminal::on_interrupt(&[&switches.interrupted, &switches.stop])?;
        Ok(switches)
    }
}

pub(super) struct Job {
    pub config: Configured,
    pub kind: BackendKind,
    pub radar: Radar,
    pub backend: Box<dyn Backend>,
    pub calibration: Calibration,
    /// The backend's first frame, and its end if it has one that is known.
    pub start: u64,
    pub end: Option<u64>,
    /// What is simulated or emulated. It goes to the summary, never to the receiver.
    pub scene: Option<Arc<LiveScene>>,
}

pub(super) fn for_run(arguments: &Run, switches: &Switches) -> Result<Job> {
    let config = match &arguments.config {
        Some(path) => Configured::load(path)?,
        None => Configured {
            tables: Tables::parse(BUILT_IN)?,
            origin: "the built-in scene".to_owned(),
            path: None,
        },
    };
    match config.tables.backend.kind {
        BackendKind::Simulator => simulated(config, &arguments.stream),
        BackendKind::Replay => {
            let files = CaptureFiles {
                files: config.tables.backend.files.clone(),
                ..CaptureFiles::default()
            };
            replay::job(&files, Some(config), &arguments.stream, switches)
        }
        BackendKind::Soapy => radio::job(config, arguments, switches),
    }
}

pub(super) fn for_replay(arguments: &Replay, switches: &Switches) -> Result<Job> {
    let mut config = arguments.config.as_ref().map(Configured::load).transpose()?;
    if let Some(config) = &mut config {
        // That table is for `run`; a replay takes the whole capture unless a flag says otherwise.
        config.tables.backend = Default::default();
    }
    replay::job(&arguments.capture, config, &arguments.stream, switches)
}

fn simulated(mut config: Configured, arguments: &Stream) -> Result<Job> {
    let radar = config.radar()?;
    let scene = config.tables.scene.clone().unwrap_or_else(|| {
        tracing::info!("{} has no [scene], so the simulator makes noise alone", config.origin);
        Scene::default()
    });
    let live = LiveScene::new(&radar, &scene);
    let backend =
        Box::new(Simulator::new(&radar, &scene).context(&config.origin)?.following(&live));
    let calibration = config
        .calibration(arguments.calibration.as_ref(), &radar)?
        .unwrap_or_else(|| Calibration::none(&radar));
    (config.tables.emulation, config.tables.timing) = Default::default();
    Ok(Job {
        config,
        kind: BackendKind::Simulator,
        radar,
        backend,
        calibration,
        start: 0,
        end: None,
        scene: Some(live),
    })
}

impl Job {
    /// Looks at the first few PRIs for the pulses' timing, if that is asked for, and for a sweep of
    /// the wrong sign.
    pub fn survey(mut self, switches: &Switches) -> Result<Self> {
        let (radar, timing) = (&self.radar, &self.config.tables.timing);
        let surveyed =
            Surveyed::new(self.backend, radar.rx, sounding::frames_wanted(radar), &switches.stop)?;
        let excerpt =
            Excerpt { samples: &surveyed.samples, channels: radar.rx, first: surveyed.first };
        warn_of_sweep(sounding::opposite_sweep_db(radar, excerpt));
        let mut pulse = timing.start_sample.map(|start| (start, timing.first_pulse));
        if timing.direct_path && !switches.stop.load(std::sync::atomic::Ordering::Relaxed) {
            let Some(found) = sounding::direct_path(radar, excerpt) else {
                bail!(
                    "no direct path stands out of the first {} samples, so the pulse timing is unknown",
                    surveyed.samples.len() / radar.rx
                );
            };
            tracing::info!("the direct path starts at sample {:.2}", found.0);
            pulse = Some(found);
        }
        if let Some((start, number)) = pulse {
            self.calibration.latency_s =
                (start - f64::from(number) * radar.pri_samples()) / radar.sample_rate_hz;
        }
        self.start = surveyed.start;
        self.backend = Box::new(surveyed);
        Ok(self)
    }
}
