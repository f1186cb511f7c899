//! Targets, interference, clutter and faulty hardware, as samples. Nothing here is ever shown to
//! the receiver.

mod echoes;
mod emitters;
mod frames;
mod front_end;
mod ground;
mod jammer;
mod live;
mod other_radar;
mod parts;
pub(crate) mod random;
mod renderer;
pub(crate) mod settings;
mod site;
#[cfg(test)]
mod tests;
mod tones;

pub(crate) use echoes::PointEcho;
pub(crate) use emitters::Emitters;
pub(crate) use frames::Frames;
pub(crate) use ground::Rings;
pub(crate) use live::{Change, LiveScene};
pub(crate) use renderer::Renderer;
pub(crate) use settings::Scene;
pub(crate) use site::SiteClutter;
