//! The detector: CFAR on the maps, the choice of peaks to fit, and the test that each return must pass.
//!
//! [`search`] takes spectra and gives peaks, [`candidates`] hands the strongest to `clean`, and
//! [`stage`] writes what passes the [`rules`] into a report, as detections and [`plots`].

pub(crate) mod candidates;
pub(crate) mod cfar;
mod maps;
pub(crate) mod peak;
mod peak_finder;
pub(crate) mod plots;
pub(crate) mod rules;
pub(crate) mod search;
pub(crate) mod stage;
