//! Values that stand in for a config's own, addressed by keys as errors print them.

use toml::{Table, Value};

use crate::error::{Context, Error, Result, bail};

/// No config nests half as deep, and a tree of any depth could overflow the stack.
const MOST_STEPS: usize = 16;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Override {
    /// Dotted, with list indices: `scene.targets[0].snr_db`.
    pub key: String,
    /// None removes the key.
    pub value: Option<Value>,
    /// What to call it in messages.
    pub origin: String,
    steps: Vec<Step>,
}

#[derive(Debug, Clone, PartialEq)]
enum Step {
    Name(String),
    Index(usize),
}

fn steps(key: &str) -> Option<Vec<Step>> {
    let mut steps = Vec::new();
    for part in key.split('.') {
        let mut pieces = part.split('[');
        let is_letter = |c: char| c.is_alphanumeric() || c == '_' || c == '-';
        let name = pieces.next().filter(|name| !name.is_empty() && name.chars().all(is_letter))?;
        steps.push(Step::Name(name.to_owned()));
        for index in pieces {
            steps.push(Step::Index(index.strip_suffix(']')?.parse().ok()?));
        }
    }
    (steps.len() <= MOST_STEPS).then_some(steps)
}

impl Override {
    pub fn new(key: &str, value: Option<Value>) -> Result<Self> {
        let Some(steps) = steps(key) else {
            bail!("`{key}` is not a key such as radar.offset_hz or scene.targets[0].snr_db");
        };
        let origin = value.as_ref().map_or(format!("removing {key}"), |x| format!("{key} = {x}"));
        Ok(Self { key: key.to_owned(), origin, value, steps })
    }

    /// Reads the `KEY=VALUE` of a `--set`. The value is TOML, or else a string as it stands.
    pub fn from_flag(text: &str) -> Result<Self> {
        let Some((key, written)) = text.split_once('=') else {
            bail!("write it as KEY=VALUE, such as radar.offset_hz=50e3");
        };
        let (key, written) = (key.trim(), written.trim());
        let value = match written.parse::<Value>() {
            _ if written.is_empty() => bail!("{key} has no value"),
            Err(error) if written.starts_with(['[', '{', '"', '\'']) => {
                bail!("the value of {key} is not TOML: {}", error.message().trim())
            }
            // No key takes a date, but a file may be named as one.
            Ok(Value::Datetime(_)) | Err(_) => Value::String(written.to_owned()),
            Ok(value) => value,
        };
        Ok(Self { origin: format!("--set {key}={written}"), ..Self::new(key, Some(value))? })
    }

    /// Whether it sets this key, or a table or a list that holds it.
    pub fn covers(&self, key: &str) -> bool {
        steps(key).is_some_and(|steps| steps.starts_with(&self.steps))
    }

    /// Whether it sets this top-level table, or anything in it.
    pub fn is_in(&self, table: &str) -> bool {
        matches!(self.steps.first(), Some(Step::Name(name)) if name == table)
    }

    /// Makes the tables and lists that are missing. An index one past the end adds an entry.
    fn apply(&self, root: &mut Value) -> Result<()> {
        let Some(value) = &self.value else {
            return remove(root, &self.steps).map(drop).ok_or_else(|| Error::new("it is not set"));
        };
        let (mut place, mut key) = (root, String::new());
        for (depth, step) in self.steps.iter().enumerate() {
            let empty = match self.steps.get(depth + 1) {
                Some(Step::Index(_)) => Value::Array(Vec::new()),
                _ => Value::Table(Table::new()),
            };
            place = match (step, place) {
                (Step::Name(name), Value::Table(table)) => {
                    key += &format!("{}{name}", if depth == 0 { "" } else { "." });
                    table.entry(name).or_insert(empty)
                }
                (&Step::Index(index), Value::Array(list)) => {
                    let length = list.len();
                    if index > length {
                        bail!(
                            "{key} has a length of {length}, so its next entry is {key}[{length}]"
                        );
                    }
                    list.extend((index == length).then_some(empty));
                    key += &format!("[{index}]");
                    &mut list[index]
                }
                (Step::Name(name), Value::Array(_)) if name.parse::<usize>().is_ok() => {
                    bail!("{key} is a list, so write its entry as {key}[{name}]")
                }
                (Step::Name(name), Value::Array(_)) => {
                    bail!("{key} is a list, so choose an entry, as in {key}[0].{name}")
                }
                (Step::Name(_), _) => bail!("{key} is not a table"),
                (Step::Index(_), _) => bail!("{key} is not a list"),
            };
        }
        *place = value.clone();
        Ok(())
    }
}

fn remove(value: &mut Value, steps: &[Step]) -> Option<Value> {
    match (steps, value) {
        ([Step::Name(name)], Value::Table(table)) => table.remove(name),
        (&[Step::Index(at)], Value::Array(list)) => (at < list.len()).then(|| list.remove(at)),
        ([Step::Name(name), rest @ ..], value) => remove(value.get_mut(name)?, rest),
        ([Step::Index(at), rest @ ..], value) => remove(value.get_mut(at)?, rest),
        ([], _) => None,
    }
}

/// Why overridden tables were refused.
pub(crate) enum Refusal {
    /// They would have been without the overrides too.
    Own(Error),
    /// The error names the override that brought it about.
    Overridden(Error),
}

/// Applies all the `overrides` before `read` sees any, since some keys are only valid together.
pub(crate) fn read_with<T>(
    base: &Value,
    overrides: &[Override],
    read: impl Fn(Value) -> Result<T>,
) -> Result<T, Refusal> {
    let applied = |count: usize| {
        let mut value = base.clone();
        for one in &overrides[..count] {
            one.apply(&mut value).context(&one.origin).map_err(Refusal::Overridden)?;
        }
        Ok(value)
    };
    read(applied(overrides.len())?).map_err(|error| {
        let stands = |&count: &usize| {
            applied(count).is_ok_and(|value| read(value).err().as_ref() == Some(&error))
        };
        match (0..overrides.len()).find(stands).unwrap_or(overrides.len()).checked_sub(1) {
            None => Refusal::Own(error),
            Some(at) => {
                Refusal::Overridden(Error::new(format_args!("{}: {error}", overrides[at].origin)))
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_toml_or_a_bare_word() {
        for (written, expected) in [
            ("5e4", Value::Float(5e4)),
            ("false", false.into()),
            ("[0, 300]", vec![0, 300].into()),
            ("'12'", "12".into()),
            ("mfm-mmf", "mfm-mmf".into()),
            ("driver=uhd,serial=3", "driver=uhd,serial=3".into()),
            ("2026-01-02", "2026-01-02".into()),
        ] {
            assert_eq!(
                Override::from_flag(&format!("a.b={written}")).unwrap().value,
                Some(expected)
            );
        }
        let deep = format!("{}a=1", "a.".repeat(99));
        for bad in ["a", "a=", "=1", "a..b=1", "a[-1]=1", "a[0=1", "a[0]b=1", "a=[1,", &deep] {
            assert!(Override::from_flag(bad).is_err(), "{bad}");
        }
    }
}
