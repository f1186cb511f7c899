//! Maps, profiles and cubes from a finished CPI, for exports, the library and the live page.

mod beam_maps;
pub(crate) mod channels;
pub(crate) mod direct_path;
pub(crate) mod maps;
pub(crate) mod profile;
mod sight;
pub(crate) mod sounding;
mod views;
pub(crate) mod weights;

pub(crate) use beam_maps::{BeamMaps, SINE_AXIS};
pub(crate) use sight::Sight;
pub(crate) use views::{Axis, Views};
