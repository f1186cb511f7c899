//! What decides the exit status of a command that does not fail.

/// How a command ended, if not with an error.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    Complete,
    /// A signal stopped work that had an end of its own.
    Interrupted,
}
