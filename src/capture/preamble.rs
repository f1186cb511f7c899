//! Notices a header of an unknown kind before a file's samples, by how it differs from them.

use std::path::Path;

use super::Datatype;
use super::content::{START_BYTES, is_printed};
use super::datatype::Number;
use super::plausible::parts;

/// Bytes that are worth looking at, for a pulse to come again.
pub(super) const LOOK_BYTES: usize = 1 << 17;
const HEAD_BYTES: usize = 64;
/// Samples would spell a word by chance less often than this.
const CHANCE: f64 = 1e-7;
/// Smaller numbers are too common to prove anything.
const LEAST_FACT: f64 = 1e5;

/// What a header may say.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Facts {
    pub bytes: Option<f64>,
    pub frames: Option<f64>,
    pub rate_hz: Option<f64>,
    /// The bytes after which a pulse comes again.
    pub pri_bytes: Option<f64>,
}

/// A warning if the `start` of a file looks like a header, and not like its later samples.
pub(super) fn warning(
    name: &Path,
    datatype: Datatype,
    start: &[u8],
    facts: Facts,
) -> Option<String> {
    let is_lone = facts.pri_bytes.is_some_and(|pri| 2.0 * pri < start.len() as f64)
        && has_lone_burst(datatype, start);
    let start = &start[..start.len().min(START_BYTES)];
    let later = start.get(start.len() / 2..).filter(|later| later.len() >= 4 * HEAD_BYTES)?;
    let sign = if is_text(&start[..HEAD_BYTES], later) {
        "text"
    } else if gives(facts, start, later) {
        "a number that is its size or its rate"
    } else if is_lone || is_padded(start, later) || has_odd_values(datatype, start, later) {
        "values unlike all that follow"
    } else {
        return None;
    };
    Some(format!(
        "{} starts with {sign}, which looks like a header. Read as samples, a header shifts every range; skip it with --header-bytes",
        name.display()
    ))
}

/// Samples that are often printable must be so for longer.
fn is_text(head: &[u8], later: &[u8]) -> bool {
    let word = head.split(|&byte| !is_printed(byte)).next().unwrap_or_default();
    let runs = || later.split(|&byte| !is_printed(byte)).map(<[u8]>::len);
    // A pulse at the start may be as loud as it likes, which makes three bytes in eight printable.
    let share = (runs().sum::<usize>() as f64 / later.len() as f64).max(0.375);
    let chance =
        if word.iter().any(|byte| b" =:\n".contains(byte)) { CHANCE.sqrt() } else { CHANCE };
    runs().all(|run| word.len() > 2 * run.min(16)) && share.powi(word.len() as i32) < chance
}

fn gives(facts: Facts, start: &[u8], later: &[u8]) -> bool {
    let large = |fact: Option<f64>| fact.filter(|&fact| fact > LEAST_FACT);
    let is_fact = |at: usize, kind: Datatype| {
        let field = &start[at..at + kind.part_bytes];
        // A size may leave the header out. Two samples may come near it by luck, as others then do.
        let is_size = |size: f64| {
            (0..=HEAD_BYTES).step_by(4).any(|less| kind.value(field) == size - less as f64)
        };
        let is_rare = || !later.windows(field.len()).any(|other| other[2..] == field[2..]);
        large(facts.rate_hz) == Some(kind.value(field))
            || [facts.bytes, facts.frames].into_iter().filter_map(large).any(is_size) && is_rare()
    };
    let kinds = [(Number::Unsigned, 4), (Number::Float, 4), (Number::Float, 8)].into_iter();
    let mut kinds = kinds.flat_map(|(number, size)| {
        [false, true].map(|big| Datatype::real(number, size).ordered(big))
    });
    kinds.any(|kind| (0..HEAD_BYTES).step_by(4).any(|at| is_fact(at, kind)))
}

/// Whether it starts 26 dB louder than it ever is again, and falls at once, as no transient does.
fn has_lone_burst(datatype: Datatype, start: &[u8]) -> bool {
    let sizes: Vec<f64> = parts(datatype, start).map(f64::abs).collect();
    let (head, rest) = sizes.split_at(sizes.len().min(START_BYTES / 4 / datatype.part_bytes));
    let most = rest.iter().copied().fold(0.0, f64::max);
    let end = head.iter().rposition(|&size| size > 2.0 * most);
    most > 0.0
        && end.is_some_and(|end| {
            head[end.saturating_sub(3)..=end].iter().any(|&size| size > 20.0 * most)
                && head[..4].iter().any(|&size| size > 2.0 * most)
        })
}

/// Whether it starts with a round number of zeros, in samples that are never so silent again.
fn is_padded(start: &[u8], later: &[u8]) -> bool {
    let zeros = start.iter().take_while(|&&byte| byte == 0).count() / 4 * 4;
    zeros >= 32
        && zeros.is_power_of_two()
        && later.split(|&byte| byte != 0).all(|run| run.len() < 16)
}

/// Fields that are mostly empty, or that no float would be.
fn has_odd_values(datatype: Datatype, start: &[u8], later: &[u8]) -> bool {
    let is_float = datatype.number == Number::Float;
    let is_odd = |value: &f64| match is_float {
        true => *value != 0.0 && !(1e-30..1e12).contains(&value.abs()) && !value.is_nan(),
        false => *value == -datatype.zero(),
    };
    let share = |bytes: &[u8]| {
        parts(datatype, bytes).filter(is_odd).count() as f64
            / (bytes.len() / datatype.part_bytes) as f64
    };
    let head = &start[..HEAD_BYTES];
    // Silence before the samples, or after a pulse, is no header.
    let is_sparse = || {
        share(head) >= 0.25
            && head[..4] != [0; 4]
            && share(&start[HEAD_BYTES..4 * HEAD_BYTES]) < 1.0
    };
    share(later) < 0.01 && if is_float { share(head) > 0.0 } else { is_sparse() }
}
