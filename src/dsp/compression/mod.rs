//! Pulse compression: the bank of matched filters, summed into beams, as maps over Doppler and range.
//!
//! All its steps are linear, so they are fused and reordered to do the least work. [`transform`] takes
//! the one forward FFT of each window, and [`former`] makes every beam's map from those spectra. The
//! paper's two receivers differ from the element bank only in their [`replica`].

pub(crate) mod channels_first;
pub(crate) mod fda_mimo;
pub(crate) mod filter;
pub(crate) mod former;
pub(crate) mod map;
mod mfm_mmf;
pub(crate) mod replica;
pub(crate) mod scale;
pub(crate) mod transform;
