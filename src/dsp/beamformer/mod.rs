//! The adaptive beamformer: the weights, the search grid, and the maps over angle, Doppler and range.

pub(crate) mod adaptive;
pub(crate) mod beams;
pub(crate) mod channels_first;
pub(crate) mod filter;
mod folding;
pub(crate) mod former;
mod keystone;
pub(crate) mod map;
pub(crate) mod scale;
mod shares;
pub(crate) mod sidelobes;
pub(crate) mod transform;
