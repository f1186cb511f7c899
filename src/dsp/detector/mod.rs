//! The detector: CFAR on the maps, the measurement of each peak, and the probe.

mod acquisition;
mod array_check;
mod blindness;
pub(crate) mod cfar;
pub(crate) mod faint;
mod maps;
pub(crate) mod nadir;
pub(crate) mod peak;
pub(crate) mod probe;
pub(crate) mod report;
pub(crate) mod search;
pub(crate) mod sightings;
pub(crate) mod stage;
mod summits;
mod verdict;
