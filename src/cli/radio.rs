//! `cfda calibrate` and `cfda devices`.

use super::args::{Calibrate, Devices};
use super::ending::Ending;
use super::outputs::{self, Form, Output};
use super::terminal;
use crate::backend::settings::BackendKind;
use crate::claim::Claim;
use crate::error::{Context, Result, bail};
use crate::runner::{Configured, radio};

pub(super) fn calibrate(arguments: &Calibrate) -> Result<Ending> {
    radio::check_supported()?;
    let (config, switches) =
        (Configured::load(&arguments.config, &arguments.overrides.set)?, terminal::switches()?);
    if config.tables.backend.kind != BackendKind::Soapy {
        bail!("{}: calibrating needs a radio, but backend.kind is not \"soapy\"", config.origin);
    }
    let path = arguments
        .out
        .clone()
        .or(config.tables.calibration.file.clone())
        .unwrap_or_else(|| "calibration.toml".into());
    outputs::check(&[Output::new("--out", &path, Form::Calibration)], &config.tables.files)?;
    let mut file = Claim::new(&path)?;
    if !file.is_new() && !arguments.overwrite {
        bail!("{}: already exists; choose another name, or give --overwrite", path.display());
    }
    let measured = terminal::while_busy("Calibrating", || {
        radio::calibrate(&config, arguments.transmit, &switches)
    })?;
    let Some((calibration, radar)) = measured else { return Ok(Ending::Interrupted) };
    let text = toml::to_string(&calibration).context("the calibration cannot be stored")?;
    file.write(text.as_bytes())?;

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
    terminal::say(false, &format!("{table}Wrote {}\n", path.display()))?;
    Ok(Ending::Complete)
}

pub(super) fn devices(arguments: &Devices) -> Result<Ending> {
    let filter = arguments.filter.as_deref().unwrap_or("");
    let found = terminal::while_busy("Looking for radios", || radio::devices(filter))?;
    let none = "SoapySDR finds no devices. Each radio needs its driver module, such as soapysdr-module-uhd.\n";
    terminal::say(false, &if found.is_empty() { none.to_owned() } else { found.join("\n") })?;
    Ok(Ending::Complete)
}
