//! Chooses the samples among a file's named arrays, and takes the rate and the tuning from the rest.

use super::Array;
use crate::capture::Capture;
use crate::capture::formats::{Found, hertz, rate_of};
use crate::error::{Context, Result, bail};

pub(super) const MAX_VARIABLES: usize = 10_000;
/// An array of no more values than this is taken for a setting, if there is a larger one.
const FEW_VALUES: u64 = 64;
/// Names in lower case and without underscores. `XDelta` and `InputCenter` are an analyser's.
const RATES: [&str; 8] = [
    "fs",
    "samplerate",
    "samprate",
    "samplingrate",
    "samplingfrequency",
    "rate",
    "ratehz",
    "sampleratehz",
];
const INTERVALS: [&str; 1] = ["xdelta"];
const TUNINGS: [&str; 6] =
    ["centerfrequency", "centrefrequency", "centerfreq", "tunedhz", "rxfreq", "inputcenter"];
/// These may be the tuning, or only the carrier.
const FREQUENCIES: [&str; 2] = ["frequency", "fc"];

pub(super) struct Variable {
    pub name: String,
    /// As far as its header tells, or why it is no array of numbers.
    pub array: Result<Array>,
}

/// `whole` describes one of them fully.
pub(super) fn open(
    found: &Found,
    all: &[Variable],
    whole: impl Fn(usize) -> Result<Array>,
) -> Result<Capture> {
    let index = choose(all, found.hints.variable.as_deref())?;
    // Settings count if they lie beside the samples, or in a struct that holds them: the nearest first.
    let chosen = all[index].name.as_str();
    let scopes = chosen.rmatch_indices('.').map(|(at, _)| &chosen[..=at]).chain([""]);
    let value = |names: &[&str]| {
        let named = |(scope, name): (&str, &str)| {
            let is_named = |own: &str| own.to_lowercase().replace('_', "") == name;
            all.iter().find(|x| x.name.strip_prefix(scope).is_some_and(is_named))
        };
        let places = scopes.clone().flat_map(|scope| names.iter().map(move |&name| (scope, name)));
        places.filter_map(named).find_map(|x| x.array.as_ref().ok()?.scalar())
    };
    let rate_hz = value(&RATES).and_then(hertz).or_else(|| rate_of(value(&INTERVALS)?));
    let capture = whole(index).and_then(|array| array.capture(found, rate_hz));
    let mut capture = capture.context(format_args!("`{}`", all[index].name))?;
    capture.sample_rate_hz = rate_hz;
    let (named, mut vague) = (value(&TUNINGS), value(&FREQUENCIES));
    if named.is_none()
        && !capture.is_real()
        && vague.take_if(|hz| Some(*hz) == found.expected.edge_hz).is_some()
    {
        capture.warnings.push(format!(
            "{} gives a frequency that is radar.carrier_hz, which is not taken for the tuning; if the radio was tuned there, give --frequency",
            found.name.display()
        ));
    }
    // Beside real samples, any such name is the carrier's.
    capture.tuned_hz = named.or(vague).and_then(hertz).filter(|_| !capture.is_real());
    Ok(capture)
}

/// Refuses a file that holds so many variables, if that is too many.
pub(super) fn check_count(count: usize) -> Result<()> {
    if count > MAX_VARIABLES {
        bail!("holds more than {MAX_VARIABLES} variables");
    }
    Ok(())
}

/// The arrays that are large enough to be the samples.
pub(super) fn large(all: &[Variable]) -> impl Iterator<Item = &Array> {
    let arrays = all.iter().filter_map(|variable| variable.array.as_ref().ok());
    arrays.filter(|array| array.values() > FEW_VALUES)
}

fn choose(all: &[Variable], wanted: Option<&str>) -> Result<usize> {
    let values = |index: usize| all[index].array.as_ref().map_or(0, Array::values);
    let over =
        |least: u64| (0..all.len()).filter(|&index| values(index) > least).collect::<Vec<_>>();
    let list = |indices: &mut dyn Iterator<Item = usize>| {
        let entry = |index: usize| match &all[index].array {
            Ok(array) => format!("`{}` {:?}", all[index].name, array.shape),
            Err(why) => format!("`{}`, which {why}", all[index].name),
        };
        let entries: Vec<String> = indices.take(20).map(entry).collect();
        if entries.is_empty() { "nothing".to_owned() } else { entries.join("; ") }
    };
    if let Some(wanted) = wanted {
        return match all.iter().position(|variable| variable.name == wanted) {
            Some(index) if all[index].array.is_ok() => Ok(index),
            _ => bail!("has no array `{wanted}`; it holds {}", list(&mut (0..all.len()))),
        };
    }
    match &Some(over(FEW_VALUES)).filter(|large| !large.is_empty()).unwrap_or_else(|| over(1))[..] {
        [] => bail!("has no array of samples; it holds {}", list(&mut (0..all.len()))),
        [only] => Ok(*only),
        several => bail!(
            "holds several arrays, so choose one with --variable, or --replica-variable for a replica: {}",
            list(&mut several.iter().copied())
        ),
    }
}
