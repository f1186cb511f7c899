//! Each kind of error as its exception.

use pyo3::{PyErr, import_exception};

use crate::{Error, ErrorKind};

import_exception!(cfda.errors, CaptureError);
import_exception!(cfda.errors, ConfigError);
import_exception!(cfda.errors, FileError);
import_exception!(cfda.errors, SamplesError);
import_exception!(cfda.errors, TooLargeError);

mod base {
    pyo3::import_exception!(cfda.errors, Error);
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error.kind() {
            ErrorKind::Config => ConfigError::new_err(message),
            ErrorKind::Capture => CaptureError::new_err(message),
            ErrorKind::Samples => SamplesError::new_err(message),
            ErrorKind::Memory => TooLargeError::new_err(message),
            ErrorKind::Io => FileError::new_err(message),
            ErrorKind::Stage | ErrorKind::Other => base::Error::new_err(message),
        }
    }
}
