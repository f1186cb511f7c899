//! The commands that use a radio: `run` on the `soapy` backend, `calibrate` and `devices`.

use std::io::Write;
use std::sync::atomic::Ordering::Relaxed;

use super::args::{Calibrate, Devices, Run};
use super::job::{Configured, Job, Switches};
use super::outputs::check_distinct;
use super::{Ending, terminal};
use crate::backend::Backend;
use crate::backend::settings::BackendKind;
use crate::backend::soapy::{self, Board, Program, Tuned};
use crate::calibration::Calibration;
use crate::calibration::sounder::{Sounder, Sounding};
use crate::config::EmulationMode;
use crate::dsp::Plan;
use crate::error::{Context, Result, bail};
use crate::radar::Radar;
use crate::samples::Block;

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
    let radar = tables.radar(tuned.setup.sample_rate_hz, Some(tuned.setup.tuned_hz));
    let radar = radar.context(format_args!("{}, as the device took it", config.origin))?;
    // Whatever would stop the run should do so before anything is sent.
    Plan::new(&radar, &tables.settings(None)).context(&config.origin)?;
    Ok((tuned, radar))
}

/// Sounds every path. None if it was interrupted.
fn measure(
    board: &mut Board,
    tuned: &Tuned,
    config: &Configured,
    radar: &Radar,
    switches: &Switches,
) -> Result<Option<Calibration>> {
    let (table, soapy) = (&config.tables.calibration, &config.tables.soapy);
    if soapy.receive_only {
        bail!(
            "{}: calibrating needs the transmitter, but soapy.receive_only is set",
            config.origin
        );
    }
    let sounding = Sounding::new(radar, table);
    let (mut sounder, mut block) = (Sounder::new(&sounding, radar.rx), Block::new(radar.rx, 4096));
    board.cue(Program::Sounding(sounding, radar.tx, soapy.amplitude as f32));
    while !sounder.has_enough() {
        if switches.stop.load(Relaxed) {
            return Ok(None);
        }
        board.read(&mut block)?;
        sounder.add(block.first, block.floats());
    }
    let calibration =
        sounder.calibration(radar, table, &tuned.setup).context("calibration failed")?;
    calibration.check(radar).context("calibration failed")?;
    Ok(Some(calibration))
}

pub(super) fn job(mut config: Configured, arguments: &Run, switches: &Switches) -> Result<Job> {
    arguments.stream.pulse.apply(&mut config.tables)?;
    let (tuned, radar) = open(&config, arguments.transmit)?;
    let saved = config.calibration(arguments.stream.calibration.as_ref(), &radar)?;
    let at_start = arguments.calibrate || config.tables.calibration.at_start && saved.is_none();
    let scene = config.emulated(&radar)?;
    let spare = scene.as_ref().filter(|_| config.tables.emulation.mode == EmulationMode::Transmit);
    let soapy = config.tables.soapy.clone();
    let program = |calibration: &Calibration| {
        Program::radar(&radar, soapy.amplitude, calibration, spare).context(&config.origin)
    };
    let mut calibration = Calibration { setup: tuned.setup.clone(), ..Calibration::none(&radar) };
    match saved.filter(|_| !at_start) {
        Some(saved) => {
            saved.mismatches(&tuned.setup).iter().for_each(|mismatch| tracing::warn!("{mismatch}"));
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
    program(&calibration)?;

    let mut board = Board::start(&tuned, &soapy, &switches.faults)?;
    if at_start && let Some(measured) = measure(&mut board, &tuned, &config, &radar, switches)? {
        tracing::info!(
            "calibrated: the latency is {:.2} samples",
            measured.latency_s * radar.sample_rate_hz
        );
        calibration = measured;
    }
    calibration.tx_corrected = !soapy.receive_only;
    board.cue(program(&calibration)?);
    let timing = &mut config.tables.timing;
    timing.direct_path |= soapy.receive_only && timing.start_sample.is_none();
    let surveys = timing.direct_path || timing.start_sample.is_some();
    let job = Job {
        config,
        kind: BackendKind::Soapy,
        radar,
        backend: Box::new(board),
        calibration,
        start: 0,
        end: None,
        scene,
    };
    if surveys { job.survey(switches) } else { Ok(job) }
}

pub(super) fn calibrate(arguments: &Calibrate) -> Result<Ending> {
    let (config, switches) = (Configured::load(&arguments.config)?, Switches::new()?);
    if config.tables.backend.kind != BackendKind::Soapy {
        bail!("{}: calibrating needs a radio, but backend.kind is not \"soapy\"", config.origin);
    }
    let path = arguments
        .out
        .clone()
        .or(config.tables.calibration.file.clone())
        .unwrap_or_else(|| "calibration.toml".into());
    check_distinct(&[&path], &config.tables.files)?;
    if path.exists() && !arguments.overwrite {
        bail!("{}: already exists; choose another name, or give --overwrite", path.display());
    }
    let (tuned, radar) = open(&config, arguments.transmit)?;
    let mut board = Board::start(&tuned, &config.tables.soapy, &switches.faults)?;
    let measured = measure(&mut board, &tuned, &config, &radar, &switches)?;
    board.finish()?;
    let Some(calibration) = measured else { return Ok(Ending::Interrupted) };
    let text = toml::to_string(&calibration).context("the calibration cannot be stored")?;
    std::fs::File::create(&path)
        .and_then(|mut file| file.write_all(text.as_bytes()))
        .in_file(&path)?;

    let mut table = format!(
        "Latency {:.2} samples\nChannel  gain dB  phase °  delay, samples\n",
        calibration.latency_s * radar.sample_rate_hz
    );
    for (side, channels) in [("tx", &calibration.tx), ("rx", &calibration.rx)] {
        for (index, channel) in channels.iter().enumerate() {
            let delay = channel.delay_s * radar.sample_rate_hz;
            table += &format!(
                "{side} {index:<4} {:8.2} {:8.1} {delay:15.3}\n",
                channel.gain_db, channel.phase_deg
            );
        }
    }
    terminal::say(false, &format!("{table}Wrote {}\n", path.display()));
    Ok(Ending::Complete)
}

pub(super) fn devices(arguments: &Devices) -> Result<Ending> {
    let found = soapy::list(arguments.filter.as_deref().unwrap_or(""))?;
    let none = "SoapySDR finds no devices. Each radio needs its driver module, such as soapysdr-module-uhd.\n";
    terminal::say(false, &if found.is_empty() { none.to_owned() } else { found.join("\n") });
    Ok(Ending::Complete)
}
