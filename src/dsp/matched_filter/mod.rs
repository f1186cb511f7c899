//! The multi-channel matched-filter bank: the element pulses, their spectra, and the three receivers
//! that combine the M matches.

pub(crate) mod bank;
pub(crate) mod fda_mimo;
mod mfm_mmf;
pub(crate) mod pulse;
pub(crate) mod replica;
