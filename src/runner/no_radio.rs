//! What stands in for the radio in a build without the `soapy` feature: it says how to get it.

use super::configured::Configured;
use super::job::Job;
use super::options::{RadioOptions, SourceOptions};
use super::switches::Switches;
use crate::calibration::Calibration;
use crate::error::{Result, bail};
use crate::radar::Radar;

fn missing<T>() -> Result<T> {
    bail!(
        "this build cannot use radios. Install SoapySDR (on Debian, libsoapysdr-dev and pkg-config), then \
         build with the soapy feature: cargo install --locked --path . --features soapy"
    )
}

pub(super) fn job(_: Configured, _: &SourceOptions, _: RadioOptions, _: &Switches) -> Result<Job> {
    missing()
}

pub(crate) fn check_supported() -> Result<()> {
    missing()
}

pub(crate) fn calibrate(
    _: &Configured,
    _: bool,
    _: &Switches,
) -> Result<Option<(Calibration, Radar)>> {
    missing()
}

pub(crate) fn devices(_: &str) -> Result<Vec<String>> {
    missing()
}
