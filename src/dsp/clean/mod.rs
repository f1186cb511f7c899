//! Fits strong echoes and subtracts them, sidelobes and ghosts included.
//!
//! This refines the conventional chain, which stands without it. It follows CLEAN (Högbom, "Aperture
//! synthesis with a non-regular distribution of interferometer baselines") and RELAX (Li and Stoica,
//! "Efficient mixed-spectrum estimation with applications to target feature extraction").

pub(crate) mod atoms;
pub(crate) mod carry;
pub(crate) mod cleaner;
pub(crate) mod distortion;
pub(crate) mod echo;
mod envelopes;
mod fit;
pub(crate) mod model;
mod overlaps;
pub(crate) mod products;
pub(crate) mod synthesiser;
