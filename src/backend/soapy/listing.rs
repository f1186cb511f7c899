//! What is attached, and what it can do.

use std::fmt::Write;

use soapysdr::{Args, Device, Direction, Range};

use crate::error::{Context, Result, bail};

/// A description of each device that matches the `filter` arguments.
pub(crate) fn list(filter: &str) -> Result<Vec<String>> {
    if filter.contains('\0') {
        bail!("the device arguments hold a NUL character");
    }
    let found = soapysdr::enumerate(filter).context("SoapySDR cannot list devices")?;
    let entry = |arguments: Args| {
        let title = format!("device = \"{}\"\n", String::from(&arguments));
        title
            + &Device::new(arguments)
                .and_then(|device| describe(&device))
                .unwrap_or_else(|error| format!("  does not open: {error}\n"))
    };
    Ok(found.into_iter().map(entry).collect())
}

fn describe(device: &Device) -> Result<String, soapysdr::Error> {
    let span = |ranges: &[Range], unit: f64| {
        let (low, high) = ranges.iter().fold((f64::MAX, f64::MIN), |(low, high), range| {
            (low.min(range.minimum), high.max(range.maximum))
        });
        if ranges.is_empty() {
            "?".to_owned()
        } else {
            format!("{} to {}", low / unit, high / unit)
        }
    };
    let timed = if device.has_hardware_time(None)? {
        "yes"
    } else {
        "no, so it cannot be a coherent radar"
    };
    let mut text = format!("  hardware: {}\n  timestamps: {timed}\n", device.hardware_key()?);
    let _ = writeln!(
        text,
        "  clock sources: {:?}, time sources: {:?}",
        device.list_clock_sources()?,
        device.list_time_sources()?
    );
    for (direction, name) in [(Direction::Tx, "tx"), (Direction::Rx, "rx")] {
        for channel in 0..device.num_channels(direction)? {
            let _ = writeln!(
                text,
                "  {name} {channel}: {} MHz, {} MS/s, gain {} dB, antennas {:?}",
                span(&device.frequency_range(direction, channel)?, 1e6),
                span(&device.get_sample_rate_range(direction, channel)?, 1e6),
                span(&[device.gain_range(direction, channel)?], 1.0),
                device.antennas(direction, channel)?
            );
        }
    }
    Ok(text)
}
