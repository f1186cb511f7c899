//! GNU Radio's serialised values, as far as the numbers in a dictionary.

use std::collections::HashMap;

use super::Fields;
use crate::capture::datatype::Number;

const MAX_DEPTH: usize = 16;
const NULL: u8 = 6;
const PAIR: u8 = 7;
const DICTIONARY: u8 = 9;

/// For each key, the numbers in its value, whatever that is.
pub(super) type Dictionary = HashMap<Vec<u8>, Vec<f64>>;

/// Adds the dictionary at the start of `bytes`, and leaves them after it. None if there is none.
pub(super) fn read(bytes: &mut &[u8], into: &mut Dictionary) -> Option<()> {
    loop {
        match take(bytes, 1)? {
            [NULL] => return Some(()),
            [PAIR | DICTIONARY] if take(bytes, 2)? == [PAIR, 2] => {}
            _ => return None,
        }
        let (len, mut numbers) = (number(bytes, Number::Unsigned, 2)?, Vec::new());
        let key = take(bytes, len as usize)?.to_vec();
        value(bytes, &mut numbers, 0)?;
        into.insert(key, numbers);
    }
}

fn take<'a>(bytes: &mut &'a [u8], len: usize) -> Option<&'a [u8]> {
    bytes.split_off(..len)
}

fn number(bytes: &mut &[u8], number: Number, size: usize) -> Option<f64> {
    Some(Fields { bytes: take(bytes, size)?, big_endian: true }.get(0, number, size))
}

fn value(bytes: &mut &[u8], numbers: &mut Vec<f64>, depth: usize) -> Option<()> {
    let count = |bytes: &mut &[u8], size| number(bytes, Number::Unsigned, size).map(|x| x as usize);
    match take(bytes, 1).filter(|_| depth < MAX_DEPTH)?[0] {
        0 => numbers.push(1.0),
        1 => numbers.push(0.0),
        2 => _ = count(bytes, 2).and_then(|len| take(bytes, len))?,
        3 => numbers.push(number(bytes, Number::Signed, 4)?),
        4 => numbers.push(number(bytes, Number::Float, 8)?),
        5 => _ = take(bytes, 16)?,
        NULL => {}
        PAIR | DICTIONARY => (0..2).try_for_each(|_| value(bytes, numbers, depth + 1))?,
        8 | 12 => (0..count(bytes, 4)?).try_for_each(|_| value(bytes, numbers, depth + 1))?,
        // A vector of one type, after some padding.
        10 => {
            let size = *[1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16].get(count(bytes, 1)?)?;
            let len = count(bytes, 4)?;
            count(bytes, 1).and_then(|padding| take(bytes, padding + size * len))?;
        }
        11 => numbers.push(number(bytes, Number::Unsigned, 8)?),
        13 => numbers.push(number(bytes, Number::Signed, 8)?),
        _ => return None,
    }
    Some(())
}
