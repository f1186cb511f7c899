//! The FPGA images and firmware with which a bladeRF cannot keep time.

use std::ops::Range;

use soapysdr::Device;

use super::is_a;
use crate::error::{Result, bail};

type Version = [u32; 3];

/// These images put wrong times on the messages of a two-channel receive stream.
const MISSTAMPING: Range<Version> = [0, 12, 0]..[0, 15, 2];
/// From these on, the FPGA and the firmware exchange messages of four times the size.
const LARGE_FPGA: Version = [0, 16, 0];
const LARGE_FIRMWARE: Version = [2, 5, 0];
const CURE: &str = "load FPGA 0.15.3 with firmware 2.4.0 for libbladeRF 2024.05, or FPGA 0.16.0 \
                    with firmware 2.6.0 for libbladeRF 2025.10 (docs/bench.md)";

/// Fails if the device is a bladeRF that says it has such versions. A USRP gives its own under
/// the same keys.
pub(super) fn check(device: &Device, rx_channels: usize) -> Result<()> {
    match device.hardware_info() {
        Ok(info) if is_a(device, "bladerf") => {
            judge(info.get("fpga_version"), info.get("fw_version"), rx_channels)
        }
        _ => Ok(()),
    }
}

fn judge(fpga: Option<&str>, firmware: Option<&str>, rx_channels: usize) -> Result<()> {
    let Some((image, fpga)) = fpga.and_then(parse).zip(fpga) else { return Ok(()) };
    if rx_channels > 1 && MISSTAMPING.contains(&image) {
        bail!("has FPGA {fpga}, which gives two receive channels wrong timestamps; {CURE}");
    }
    match firmware.and_then(parse).zip(firmware) {
        Some((code, firmware)) if (image >= LARGE_FPGA) != (code >= LARGE_FIRMWARE) => {
            bail!("has FPGA {fpga} and firmware {firmware}, whose messages differ in size; {CURE}")
        }
        _ => Ok(()),
    }
}

/// The three numbers that start a text such as `2.4.0-git-a3d5c55f`.
fn parse(text: &str) -> Option<Version> {
    let mut numbers = text.trim_start_matches('v').split(|c: char| !c.is_ascii_digit());
    let mut next = || numbers.next()?.parse().ok();
    Some([next()?, next()?, next()?])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_versions_that_are_known_to_fail_are_refused() {
        for (fpga, firmware, rx_channels, cause) in [
            (Some("0.11.1"), Some("2.3.2"), 2, None),
            (Some("0.12.0"), Some("2.3.2"), 2, Some("wrong timestamps")),
            (Some("v0.15.1"), None, 2, Some("wrong timestamps")),
            (Some("0.15.1"), Some("2.4.0"), 1, None),
            (Some("0.15.2"), Some("2.4.0-git-a3d5c55f"), 2, None),
            (Some("0.15.10"), Some("2.4.0"), 2, None),
            (Some("0.15.3"), Some("2.5.0-git-1"), 1, Some("differ in size")),
            (Some("0.16.0"), Some("2.4.0"), 2, Some("differ in size")),
            (Some("0.16.0"), Some("2.6.0"), 2, None),
            (Some("0.16.0"), Some("unknown"), 2, None),
            (Some(""), Some("2.6.0"), 2, None),
            (None, None, 2, None),
        ] {
            match (judge(fpga, firmware, rx_channels), cause) {
                (Ok(()), None) => {}
                (Err(error), Some(cause)) if error.to_string().contains(cause) => {}
                (outcome, _) => panic!("{fpga:?} with {firmware:?} gave {outcome:?}"),
            }
        }
    }
}
