//! The crate's one error type, and the range checks that word most of its messages.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Why a config, a capture or a run was refused or stopped. The text names the cause.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error(String);

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(message: impl Display) -> Self {
        Self(message.to_string())
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// Returns early with a formatted [`Error`].
macro_rules! bail {
    ($($message:tt)*) => {
        return Err($crate::error::Error::new(format_args!($($message)*)))
    };
}
pub(crate) use bail;

/// Puts the place where an error arose in front of its text.
pub(crate) trait Context<T>: Sized {
    fn context(self, place: impl Display) -> Result<T>;

    fn in_file(self, path: &Path) -> Result<T> {
        self.context(path.display())
    }
}

impl<T, E: Display> Context<T> for Result<T, E> {
    fn context(self, place: impl Display) -> Result<T> {
        self.map_err(|cause| Error::new(format_args!("{place}: {cause}")))
    }
}

/// Refuses a value outside `limits`, NaN included.
pub(crate) fn within<T>(key: &str, value: T, limits: RangeInclusive<T>) -> Result<()>
where
    T: PartialOrd + fmt::Debug,
{
    if !limits.contains(&value) {
        let (low, high) = limits.into_inner();
        bail!("{key} = {value:?} must be from {low:?} to {high:?}");
    }
    Ok(())
}

/// [`within`] for a key that may be absent.
pub(crate) fn within_if_set<T>(key: &str, value: Option<T>, limits: RangeInclusive<T>) -> Result<()>
where
    T: PartialOrd + fmt::Debug,
{
    value.map_or(Ok(()), |value| within(key, value, limits))
}

/// Locks a mutex even if a thread crashed while holding it: that crash is reported where it happened.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
