//! The multi-channel matched-filter bank.

pub(crate) mod bank;
pub(crate) mod pulse;
