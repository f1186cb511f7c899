//! What keeps a covariance fit to invert: diagonal loading, and leaving out dead channels.

use crate::radar::MAX_ELEMENTS;

/// The least loading for samples of this mean power. It keeps noise-free and all-zero samples
/// finite, and caps the depth of a null near what single precision can hold.
pub(crate) fn loading_floor(power: f64) -> f64 {
    (1e-8 * power).max(1e-24)
}

/// More loading, relative to the noise, for a covariance of this order. Few snapshots leave small
/// eigenvalues that are not really there (Carlson, "Covariance matrix estimation errors and diagonal
/// loading in adaptive arrays").
pub(crate) fn starvation(order: usize, snapshots: f64) -> f64 {
    (order as f64 / snapshots.max(1.0)).powi(2).min(4.0)
}

/// One bit for each channel whose `power` is 20 dB or more under the median channel's.
pub(crate) fn dead_channels(channels: usize, power: impl Fn(usize) -> f64) -> u64 {
    let mut sorted = [0.0; MAX_ELEMENTS];
    (0..channels).for_each(|channel| sorted[channel] = power(channel));
    let median = *sorted[..channels].select_nth_unstable_by(channels / 2, f64::total_cmp).1;
    let dead = (0..channels).filter(|&channel| power(channel) < 0.01 * median);
    dead.fold(0, |mask, channel| mask | 1 << channel)
}
