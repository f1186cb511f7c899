//! Bounds and measurements to hold the receiver against. The receiver itself uses none of this.

mod sinr;

pub(crate) use sinr::{SinrMeter, clean_bound_db};
