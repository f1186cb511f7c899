//! What a front end may ask for beyond the config.

use std::ops::Range;
use std::path::PathBuf;

use super::notices::warn_of_sweep;
use crate::capture::Datatype;
use crate::config::overrides::Override;
use crate::config::{Replica, Tables};
use crate::dsp::settings::Taper;
use crate::error::Result;
use crate::radar::Position;

/// How a source's samples are to be understood.
#[derive(Debug)]
pub(crate) struct SourceOptions {
    /// A saved calibration, in place of the config's or the recording's.
    pub calibration: Option<PathBuf>,
    pub pulse: PulseOptions,
    /// For the config that a recording carries. One that is given has had them already.
    pub overrides: Vec<Override>,
    /// Told by how many dB the opposite sweep compresses the first PRIs better, if it clearly does.
    /// It is called at once, since that may be why the job then fails.
    pub on_opposite_sweep: fn(Option<f64>),
}

impl Default for SourceOptions {
    fn default() -> Self {
        Self {
            overrides: Vec::new(),
            calibration: None,
            pulse: PulseOptions::default(),
            on_opposite_sweep: warn_of_sweep,
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
#[cfg_attr(not(feature = "soapy"), expect(dead_code, reason = "only a radio reads them"))]
pub(crate) struct RadioOptions {
    pub may_transmit: bool,
    /// Calibrate at the start, whatever has been saved.
    pub calibrate: bool,
}

/// How long a job runs, and what is wanted of it.
#[derive(Debug, Default)]
pub(crate) struct RunOptions {
    pub duration_s: Option<f64>,
    /// The CPIs to report. Those just before them warm the adaptation up.
    pub cpis: Option<Range<u64>>,
    /// Hold a simulation or a replay back to real time.
    pub paced: bool,
    /// Start a replay again at its end.
    pub looped: bool,
    /// Someone watches and steers the run, so it is paced and outlasts its capture.
    pub interactive: bool,
    /// CPIs searched at once; by default one a core.
    pub lanes: Option<usize>,
    pub probe: Option<Position>,
    /// Keep what maps and cubes are made from, in every CPI.
    pub exports: bool,
}

/// Values that stand in for the config's keys about the pulse and where it lies.
#[derive(Debug, Default)]
pub(crate) struct PulseOptions {
    pub replica: Option<PathBuf>,
    pub replica_format: Option<Datatype>,
    pub replica_variable: Option<String>,
    pub taper: Option<Taper>,
    pub start_sample: Option<f64>,
    pub direct_path: bool,
}

impl PulseOptions {
    /// The replica that the options name, and the files that it was read from.
    pub fn replica(&self) -> Result<Option<(Replica, Vec<PathBuf>)>> {
        let mut replica = Replica {
            file: self.replica.clone(),
            format: self.replica_format,
            variable: self.replica_variable.clone(),
            samples: Vec::new(),
        };
        let files = replica.load()?;
        Ok(self.replica.is_some().then_some((replica, files)))
    }

    pub fn apply(&self, tables: &mut Tables) -> Result<()> {
        if let Some((replica, files)) = self.replica()? {
            tables.replica = Some(replica);
            tables.files.extend(files);
        }
        tables.receiver.taper = self.taper.unwrap_or(tables.receiver.taper);
        if self.direct_path || self.start_sample.is_some() {
            (tables.timing.direct_path, tables.timing.start_sample) =
                (self.direct_path, self.start_sample);
        }
        tables.timing.check()
    }
}
