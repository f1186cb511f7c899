//! Reads TOML into typed tables, with errors that name the line or the key.

use serde::de::DeserializeOwned;
use toml::Value;

use crate::error::{Error, Result, bail};

pub(crate) fn parse_toml(text: &str) -> Result<Value> {
    let text = text.trim_start_matches('\u{feff}');
    text.parse().map(Value::Table).map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or("");
        let number = before.matches('\n').count();
        let line: String = text.lines().nth(number).unwrap_or("").trim().chars().take(80).collect();
        Error::new(format_args!(
            "line {}, `{line}`: {}",
            number + 1,
            error.message().trim().replace('\n', "; ")
        ))
    })
}

/// Refuses a file from a later release before any of its new keys can be called unknown.
pub(crate) fn check_version(value: &Value, newest: u32) -> Result<()> {
    match value.get("version").and_then(Value::as_integer) {
        Some(version) if !(1..=newest.into()).contains(&version) => {
            bail!("version = {version} is not one that this release reads, which are 1 to {newest}")
        }
        _ => Ok(()),
    }
}

/// Reads `value` into a table type. A number may be written with or without a decimal point.
pub(crate) fn deserialize<T: DeserializeOwned>(mut value: Value) -> Result<T> {
    make_whole(&mut value);
    serde_path_to_error::deserialize(value).map_err(|error| {
        let (key, message) =
            (error.path().to_string(), error.inner().message().trim().replace('\n', " "));
        // serde quotes the offending name first, and then those that it would have taken.
        let mut names = message.split('`').skip(1).step_by(2);
        let given = names.next().unwrap_or("");
        let choices: Vec<&str> = names.collect();
        let likeness = |choice: &&str| strsim::jaro_winkler(&given.to_lowercase(), choice);
        let hint = match choices.iter().copied().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
        {
            Some(best) if likeness(&best) > 0.8 => format!("did you mean `{best}`?"),
            _ => format!("it must be one of: {}", choices.join(", ")),
        };
        Error::new(match message.split(' ').take(2).collect::<Vec<_>>()[..] {
            ["unknown", "field"] => format!("`{key}` is not a known key; {hint}"),
            ["unknown", "variant"] => format!("{key} = \"{given}\" is not a known value; {hint}"),
            ["missing", "field"] if key == "." => format!("`{given}` is missing"),
            ["missing", "field"] => format!("{key}.{given} is missing"),
            _ if message.starts_with("invalid type: map, expected a sequence") => {
                format!(
                    "{key} is a list, so write each entry under [[{key}]], with double brackets"
                )
            }
            _ if message.contains(", expected struct ") => format!("{key} must be a table"),
            _ => {
                let plain = [
                    ("f64", "a number"),
                    ("usize", "a whole number, 0 or more"),
                    ("u64", "a whole number, 0 or more"),
                    ("u32", "a whole number"),
                ];
                format!(
                    "{key}: {}",
                    plain.into_iter().fold(message, |text, (from, to)| text.replace(from, to))
                )
            }
        })
    })
}

fn make_whole(value: &mut Value) {
    match value {
        Value::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
            *value = Value::Integer(*number as i64)
        }
        Value::Array(values) => values.iter_mut().for_each(make_whole),
        Value::Table(table) => table.iter_mut().for_each(|(_, value)| make_whole(value)),
        _ => {}
    }
}
