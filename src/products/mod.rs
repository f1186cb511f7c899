//! Maps, profiles and cubes from a finished CPI, for exports and the live page.

pub(crate) mod channels;
pub(crate) mod direct_path;
pub(crate) mod maps;
pub(crate) mod profile;
mod sight;
pub(crate) mod sounding;
mod views;

pub(crate) use sight::Sight;
pub(crate) use views::{Axis, Views};
