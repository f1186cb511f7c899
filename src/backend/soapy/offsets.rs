//! Freezes the receivers' DC correction.
//!
//! A radio that tracks its DC offset also follows the mean of the radar's own pulses, and so moves
//! what a calibration has measured. Turning the tracking off holds the correction on an X310, but
//! clears it on a B210 and bypasses it on a LimeSDR. So the host measures what is then left, while
//! the transmitter is silent, and holds the correction itself.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use soapysdr::{Device, Direction};

use crate::backend::Backend;
use crate::error::Result;
use crate::numeric::math::{C32, C64, narrow, widen};
use crate::samples::Block;

/// The mean of this many frames is wrong by 48 dB less than the noise of one.
const FRAMES: usize = 1 << 16;
/// The first frames of a stream, in which the radio's filters settle.
const SETTLING: u64 = 1 << 14;

/// Turns the tracking off on each of these channels that has it. Returns whether any has.
pub(super) fn stop_tracking(device: &Device, channels: &[usize]) -> bool {
    let mut has_any = false;
    for &channel in channels {
        if !device.has_dc_offset_mode(Direction::Rx, channel).unwrap_or(false) {
            continue;
        }
        has_any = true;
        let tracks = device
            .set_dc_offset_mode(Direction::Rx, channel, false)
            .and_then(|()| device.dc_offset_mode(Direction::Rx, channel));
        if tracks.unwrap_or(true) {
            tracing::warn!(
                "rx channel {channel} goes on tracking its DC offset, though told not to"
            );
        }
    }
    has_any
}

/// Each channel's mean, from a radio that is sending nothing. It is cut short by `stop`.
pub(super) fn measure(
    radio: &mut impl Backend,
    channels: usize,
    stop: &AtomicBool,
) -> Result<Vec<C32>> {
    let (mut block, mut sums, mut frames) =
        (Block::new(channels, 4096), vec![C64::ZERO; channels], 0);
    while frames < FRAMES && !stop.load(Relaxed) {
        radio.read(&mut block)?;
        if block.first < SETTLING {
            continue;
        }
        frames += block.frames();
        for frame in block.floats().chunks_exact(channels) {
            sums.iter_mut().zip(frame).for_each(|(sum, &sample)| *sum += widen(sample));
        }
    }
    Ok(sums.into_iter().map(|sum| narrow(sum / frames.max(1) as f64)).collect())
}
