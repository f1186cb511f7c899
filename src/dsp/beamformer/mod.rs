//! The adaptive beamformer: the weights, the search grid, and the maps over angle, Doppler and range.

pub(crate) mod adaptive;
pub(crate) mod beams;
mod doppler;
pub(crate) mod map;
mod shares;
pub(crate) mod sidelobes;
