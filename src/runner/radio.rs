//! What needs a radio: a job on the `soapy` backend, calibrating, and listing devices.

use super::configured::Configured;
use super::job::Job;
use super::options::{RadioOptions, SourceOptions};
use super::radio_start::Start;
use super::switches::Switches;
use crate::backend::settings::BackendKind;
use crate::backend::soapy::{self, Board, Program, Tuned};
use crate::calibration::Calibration;
use crate::config::EmulationMode;
use crate::dsp::{Memory, Settings};
use crate::error::{Context, Result, bail};
use crate::machine::{check_fits, cores};
use crate::radar::Radar;

/// Tunes the device, and returns it with the radar as it is really sampled.
fn open(config: &Configured, may_transmit: bool) -> Result<(Tuned, Radar)> {
    let (tables, soapy) = (&config.tables, &config.tables.soapy);
    if !soapy.receive_only && !may_transmit {
        bail!(
            "{}: this would transmit, which needs --transmit. Use a cable and attenuators unless you are \
             authorised to radiate; to listen only, set soapy.receive_only",
            config.origin
        );
    }
    let wanted = config.radar()?;
    let tx = if soapy.receive_only {
        Vec::new()
    } else {
        soapy.tx.map(wanted.tx, tables.emulation.channel)
    };
    let tuned = Tuned::open(
        soapy,
        tx,
        soapy.rx.map(wanted.rx, None),
        wanted.sample_rate_hz,
        wanted.tuned_hz,
    )
    .context(&config.origin)?;
    let radar = tables.radar(tuned.sample_rate_hz, Some(tuned.tuned_hz));
    let radar = radar.context(format_args!("{}, as the device took it", config.origin))?;
    // Whatever would stop the run should do so before anything is sent.
    let memory = Memory::of(&radar, &Settings { cores: cores(), ..tables.settings(None) }, false);
    memory.and_then(check_fits).context(&config.origin)?;
    Ok((tuned, radar))
}

pub(super) fn job(
    mut config: Configured,
    options: &SourceOptions,
    radio: RadioOptions,
    switches: &Switches,
) -> Result<Job> {
    options.pulse.apply(&mut config.tables)?;
    let (tuned, radar) = open(&config, radio.may_transmit)?;
    let saved = config.calibration(options.calibration.as_ref(), &radar)?;
    let at_start = radio.calibrate || config.tables.calibration.at_start && saved.is_none();
    let scene = config.emulated(&radar)?;
    let spare = scene.as_ref().filter(|_| config.tables.emulation.mode == EmulationMode::Transmit);
    let soapy = config.tables.soapy.clone();
    let program = |calibration: &Calibration| {
        Program::radar(&radar, soapy.amplitude, calibration, spare).context(&config.origin)
    };
    let saved = saved.filter(|_| !at_start);
    program(saved.as_ref().unwrap_or(&Calibration::none(&radar)))?;

    let board = Board::start(&tuned, &soapy, &switches.faults, &switches.stop)?;
    let mut calibration = Calibration { setup: board.setup.clone(), ..Calibration::none(&radar) };
    match saved {
        Some(saved) => {
            saved.mismatches(&board.setup).iter().for_each(|mismatch| tracing::warn!("{mismatch}"));
            tracing::info!(
                "most radios change their channels' phases at each start; if this one does, use --calibrate"
            );
            calibration = saved;
        }
        None if at_start || soapy.receive_only => {}
        None => tracing::warn!(
            "there is no calibration, so ranges include the radio's latency and angles its phase errors; see --calibrate"
        ),
    }

    let start = Start { config: &config, radar: &radar, switches };
    let (mut guarded, mut calibration) = start.run(board, calibration, at_start)?;
    calibration.tx_corrected = !soapy.receive_only;
    guarded.board().cue(program(&calibration)?);
    let backend = guarded.begin(switches);
    let timing = &mut config.tables.timing;
    timing.direct_path |= soapy.receive_only && timing.start_sample.is_none();
    let surveys = timing.direct_path || timing.start_sample.is_some();
    let job = Job {
        config,
        kind: BackendKind::Soapy,
        radar,
        backend,
        calibration,
        start: 0,
        end: None,
        scene,
    };
    if surveys { job.survey(options, switches) } else { Ok(job) }
}

/// Fails in a build that cannot use radios.
pub(crate) fn check_supported() -> Result<()> {
    Ok(())
}

/// Measures the channels, and returns them with the radar as it was sampled. None if it was stopped.
pub(crate) fn calibrate(
    config: &Configured,
    may_transmit: bool,
    switches: &Switches,
) -> Result<Option<(Calibration, Radar)>> {
    let (tuned, radar) = open(config, may_transmit)?;
    let board = Board::start(&tuned, &config.tables.soapy, &switches.faults, &switches.stop)?;
    let measured = Start { config, radar: &radar, switches }.calibrate(board)?;
    Ok(measured.map(|calibration| (calibration, radar)))
}

/// A description of each attached device that matches these SoapySDR arguments.
pub(crate) fn devices(filter: &str) -> Result<Vec<String>> {
    soapy::list(filter)
}
