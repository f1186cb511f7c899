//! Whether the radar can be believed: how well it sees, the state of its array, and its output at one cell.

pub(crate) mod array_check;
pub(crate) mod blindness;
pub(crate) mod probe;
