//! `cfda._core`, the extension module under the Python package in `cfda/`. It is a thin front on the
//! library, and deals in plain arrays and dictionaries. All long work is done without the GIL.

mod config;
mod errors;
mod harvest;
mod logs;
mod pipeline;
mod processor;
mod samples;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    logs::collect();
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<config::Config>()?;
    module.add_class::<processor::Processor>()?;
    module.add_function(wrap_pyfunction!(pipeline::process, module)?)?;
    module.add_function(wrap_pyfunction!(pipeline::replay, module)?)?;
    module.add_function(wrap_pyfunction!(pipeline::run, module)?)?;
    module.add_function(wrap_pyfunction!(samples::read, module)?)?;
    module.add_function(wrap_pyfunction!(samples::simulate, module)?)?;
    module.add_function(wrap_pyfunction!(samples::waveform, module)?)
}
