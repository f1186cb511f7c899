//! The crate's one error type, and the range checks that word most of its messages.

use std::any::Any;
use std::fmt::{self, Display};
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::printable;

/// Why a config, a capture or a run was refused or stopped. The text names the cause, in one line
/// that is safe to print: any control character from a file or its name is spelt out.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// What an [`Error`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A config, a calibration or an argument is malformed, or does not suit the radar.
    Config,
    /// A capture is malformed, or does not suit the config.
    Capture,
    /// Samples are not finite, too few, or in the wrong shape or order.
    Samples,
    /// The work would not fit the machine's memory.
    Memory,
    /// The system could not read or write a file.
    Io,
    /// A stage crashed, or one of the caller's gave something unusable.
    Stage,
    /// Anything else.
    Other,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Makes one, as a source or a stage of your own may have to.
    pub fn of(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: printable::line(&message.to_string()) }
    }

    /// One whose kind is left to whoever knows what was being done.
    pub(crate) fn new(message: impl Display) -> Self {
        Self::of(ErrorKind::Other, message)
    }

    /// What it is about. The text may change from one release to the next; this does not.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

/// Gives an error its kind, unless it has one.
pub(crate) trait OfKind {
    fn of_kind(self, kind: ErrorKind) -> Self;
}

impl<T> OfKind for Result<T> {
    fn of_kind(self, kind: ErrorKind) -> Self {
        self.map_err(
            |error| if error.kind == ErrorKind::Other { Error { kind, ..error } } else { error },
        )
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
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

/// Puts the place where an error arose in front of its text, and keeps its kind.
pub(crate) trait Context<T>: Sized {
    fn context(self, place: impl Display) -> Result<T>;

    fn in_file(self, path: &Path) -> Result<T> {
        self.context(path.display())
    }
}

impl<T, E: Display + Any> Context<T> for Result<T, E> {
    fn context(self, place: impl Display) -> Result<T> {
        self.map_err(|cause| {
            let any: &dyn Any = &cause;
            let is_the_systems =
                any.downcast_ref::<std::io::Error>().is_some_and(|x| x.raw_os_error().is_some());
            let own = any.downcast_ref::<Error>().map_or(ErrorKind::Other, Error::kind);
            Error::of(
                if is_the_systems { ErrorKind::Io } else { own },
                format_args!("{place}: {cause}"),
            )
        })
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
