//! Vector kernels, small solves, phases and decibels.

pub(crate) mod buffer;
pub(crate) mod crests;
pub(crate) mod elementwise;
pub(crate) mod frames;
pub(crate) mod inverse;
pub(crate) mod kernels;
pub(crate) mod linalg;
pub(crate) mod math;
pub(crate) mod memory;
pub(crate) mod quadratic;
pub(crate) mod room;
pub(crate) mod row_fft;
pub(crate) mod shuffles;
pub(crate) mod statistics;
pub(crate) mod team;
pub(crate) mod vectors;
pub(crate) mod wide;
