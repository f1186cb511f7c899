//! The weights that follow the interference.

pub(crate) mod background;
pub(crate) mod canceller;
pub(crate) mod covariance;
pub(crate) mod gains;
pub(crate) mod inverse_covariance;
pub(crate) mod mvdr;
pub(crate) mod stap;
