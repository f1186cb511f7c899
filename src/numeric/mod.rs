//! Vector kernels, small solves, phases and decibels.

pub(crate) mod kernels;
pub(crate) mod linalg;
pub(crate) mod math;
