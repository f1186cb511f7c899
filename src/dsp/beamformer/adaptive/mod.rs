//! The weights that follow the interference.
//!
//! A small array has few nulls, so each disturbance meets the cheapest thing that removes it:
//!
//! | Disturbance | Confined in | Removed by |
//! |---|---|---|
//! | Leakage, buildings | Doppler, exactly | [`background`] |
//! | Drift, wind | Doppler, nearly | [`clutter`] |
//! | Packets, other radars | Time | [`blanking`] |
//! | Carriers, spot and noise jammers | Frequency, angle | [`mvdr`] |
//! | Ground under a moving platform | Angle and Doppler together | [`stap`] |

pub(crate) mod background;
pub(crate) mod blanking;
pub(crate) mod census;
pub(crate) mod clutter;
mod covariance;
mod gains;
pub(crate) mod inverse_covariance;
pub(crate) mod lagged;
pub(crate) mod mvdr;
pub(crate) mod slow_time;
pub(crate) mod space_time;
pub(crate) mod stap;
pub(crate) mod supplied;
pub(crate) mod whitener;
