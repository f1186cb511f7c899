//! A config from and to Python's dictionaries.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyString};
use toml::{Table, Value};

use super::logs::released;
use crate::config::overrides::Override;
use crate::error::{Context, OfKind};
use crate::planner::Forecast;
use crate::{Error, ErrorKind};

/// No table lies this deep, so a value that does must hold itself.
const DEEPEST: usize = 16;

#[pyclass(frozen, module = "cfda._core")]
pub(super) struct Config(pub crate::Config);

/// `key` is where it lies, for a message. Entries that are None are left out.
fn to_toml(value: &Bound<PyAny>, key: &str, depth: usize) -> PyResult<Value> {
    let inner = |value: &Bound<PyAny>, key: String| to_toml(value, &key, depth + 1);
    let refusal = |why: &str| Error::of(ErrorKind::Config, format_args!("{key} {why}")).into();
    if depth > DEEPEST {
        return Err(refusal("is nested too deeply"));
    }
    // NumPy's scalars and arrays become Python's own.
    let value =
        &if value.hasattr("tolist")? { value.call_method0("tolist")? } else { value.clone() };
    if let Ok(flag) = value.cast::<PyBool>() {
        Ok(Value::Boolean(flag.is_true()))
    } else if let Ok(number) = value.extract::<i64>() {
        Ok(Value::Integer(number))
    } else if let Ok(number) = value.extract::<f64>() {
        Ok(Value::Float(number))
    } else if value.is_instance_of::<PyString>() {
        Ok(Value::String(value.extract()?))
    } else if value.hasattr("__fspath__")? {
        inner(&value.call_method0("__fspath__")?, key.to_owned())
    } else if value.hasattr("items")? {
        let mut table = Table::new();
        for entry in value.call_method0("items")?.try_iter()? {
            let (name, value): (Bound<PyAny>, Bound<PyAny>) = entry?.extract()?;
            if !value.is_none() {
                let place = if depth == 0 && key.is_empty() {
                    name.to_string()
                } else {
                    format!("{key}.{name}")
                };
                table.insert(name.to_string(), inner(&value, place)?);
            }
        }
        Ok(Value::Table(table))
    } else if let Ok(entries) = value.extract::<Vec<Bound<PyAny>>>() {
        let entry = |(index, entry)| inner(entry, format!("{key}[{index}]"));
        entries.iter().enumerate().map(entry).collect::<PyResult<_>>().map(Value::Array)
    } else {
        Err(refusal(&format!("= {} is no number, text, list or table", value.repr()?)))
    }
}

impl Config {
    fn table(&self) -> Result<Table, Error> {
        Table::try_from(&self.0.0).context("the config cannot be stored")
    }
}

#[pymethods]
impl Config {
    #[new]
    fn new(tables: &Bound<PyDict>) -> PyResult<Self> {
        Ok(Self(crate::Config::from_value(to_toml(tables, "", 0)?)?))
    }

    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        Ok(Self(crate::Config::load(path)?))
    }

    #[staticmethod]
    fn parse(text: &str) -> PyResult<Self> {
        Ok(Self(text.parse()?))
    }

    fn updated(&self, keys: Vec<(String, Bound<PyAny>)>) -> PyResult<Self> {
        let one = |(key, value): &(String, Bound<PyAny>)| {
            let value = (!value.is_none()).then(|| to_toml(value, key, 1)).transpose()?;
            Ok(Override::new(key, value).of_kind(ErrorKind::Config)?)
        };
        let overrides = keys.iter().map(one).collect::<PyResult<Vec<_>>>()?;
        Ok(Self(crate::Config(self.0.0.with_all(&overrides).of_kind(ErrorKind::Config)?)))
    }

    fn toml(&self) -> PyResult<String> {
        Ok(self.table()?.to_string())
    }

    fn json(&self) -> PyResult<String> {
        Ok(serde_json::to_string(&self.table()?).context("the config cannot be stored")?)
    }

    fn rate_hz(&self) -> f64 {
        self.0.sample_rate_hz()
    }

    /// What `cfda plan --json` prints.
    fn plan(&self, py: Python) -> PyResult<String> {
        let forecast = released(py, |_| Ok(Forecast::new(&self.0.0).of_kind(ErrorKind::Config)?))?;
        Ok(serde_json::to_string(&forecast).context("the plan cannot be stored")?)
    }
}
