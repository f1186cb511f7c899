//! Vector kernels, small solves, phases and decibels.

pub(crate) mod elementwise;
pub(crate) mod kernels;
pub(crate) mod linalg;
pub(crate) mod math;
pub(crate) mod statistics;
