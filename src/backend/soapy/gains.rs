//! The channels' gains, which are final only once the channels are on.
//!
//! A bladeRF takes no gain until its stream is set up, and any driver may bend one without a word.

use soapysdr::{Device, Direction};

use super::name_of;
use crate::backend::settings::Side;
use crate::error::{Context, Result, bail};

/// Asks for the gains that the config gives.
pub(super) fn ask(
    device: &Device,
    direction: Direction,
    side: &Side,
    channels: &[usize],
) -> Result<()> {
    for (place, &channel) in channels.iter().enumerate() {
        // A gain that moves by itself would undo the calibration. A bladeRF 2 powers up with one
        // and denies it, so it is turned off whatever the device says.
        let has = |answer: Result<bool, _>| direction == Direction::Rx && answer.unwrap_or(false);
        if has(device.has_gain_mode(direction, channel))
            || has(device.gain_mode(direction, channel))
        {
            device
                .set_gain_mode(direction, channel, false)
                .context("cannot turn its automatic gain control off")?;
        }
        if let Some(gain) = side.gain_db_at(place) {
            device
                .set_gain(direction, channel, gain)
                .context(format_args!("refuses soapy.{}.gain_db = {gain}", name_of(direction)))?;
        }
    }
    Ok(())
}

/// Sets the gains of channels that are on, and returns those that they then have.
pub(super) fn settle(
    device: &Device,
    direction: Direction,
    side: &Side,
    channels: &[usize],
) -> Result<Vec<f64>> {
    ask(device, direction, side, channels)?;
    let read_back = |(place, &channel): (usize, &usize)| {
        let taken = device.gain(direction, channel).context("cannot be asked")?;
        match side.gain_db_at(place) {
            Some(wanted) if direction == Direction::Tx && taken > wanted + 1.0 => bail!(
                "took a transmit gain of {taken} dB on channel {channel}, more than \
                 soapy.tx.gain_db = {wanted}; `cfda devices` gives its range"
            ),
            Some(wanted) if (taken - wanted).abs() > 0.5 => tracing::warn!(
                "{} channel {channel} took a gain of {taken} dB, not {wanted} dB",
                name_of(direction)
            ),
            _ => {}
        }
        Ok(taken)
    };
    channels.iter().enumerate().map(read_back).collect()
}
