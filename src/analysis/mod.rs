//! Bounds and measurements to hold the receiver against. The receiver itself uses none of this.

mod optimum;
mod sinr;
mod trial;

pub(crate) use optimum::{Span, optimum_db};
pub(crate) use sinr::{Pursuit, SETTLING_CPIS, SinrMeter, clean_bound_db};
pub(crate) use trial::{probed_sinr_db, trial};
