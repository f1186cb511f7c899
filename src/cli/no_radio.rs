//! What the radio's commands do in a build without the `soapy` feature: say how to get it.

use super::Ending;
use super::args::{Calibrate, Devices, Run};
use super::job::{Configured, Job, Switches};
use crate::error::{Result, bail};

fn missing<T>() -> Result<T> {
    bail!(
        "this build cannot use radios. Install SoapySDR (on Debian, libsoapysdr-dev and pkg-config), then \
         build with the soapy feature: cargo install --locked --path . --features soapy"
    )
}

pub(super) fn job(_: Configured, _: &Run, _: &Switches) -> Result<Job> {
    missing()
}

pub(super) fn calibrate(_: &Calibrate) -> Result<Ending> {
    missing()
}

pub(super) fn devices(_: &Devices) -> Result<Ending> {
    missing()
}
