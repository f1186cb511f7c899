//! Tells whether bytes look like the format that they are said to have.

use super::Datatype;
use super::datatype::Number;

/// Fewer values than this prove nothing.
const FEWEST: usize = 256;

/// Why `bytes`, which start on a frame of so many `channels`, are probably not `datatype`.
pub(super) fn doubt(datatype: Datatype, channels: usize, bytes: &[u8]) -> Option<String> {
    if bytes.len() < FEWEST * datatype.part_bytes {
        return None;
    }
    let single = Datatype { number: Number::Float, part_bytes: 4, big_endian: false, ..datatype };
    if datatype != single && looks_like_floats(bytes) {
        return Some(format!("they look like {single}"));
    }
    if datatype == single && looks_like_doubles(bytes) {
        return Some(format!("they look like {}", Datatype { part_bytes: 8, ..single }));
    }
    if datatype.number == Number::Float {
        let values = || parts(datatype, bytes).filter(|&value| value != 0.0);
        let absurd = values().filter(|value| !(1e-30..1e12).contains(&value.abs())).count();
        // A stretch of NaN is a fault in the samples, which is reported where it lies.
        let tiny = values().filter(|value| value.abs() < 1e-30).count();
        return (10 * absurd > 3 * values().count() && 20 * tiny > values().count()).then(|| {
            "many are absurdly small, large or not numbers, as when they are integers or in the other byte order".to_owned()
        });
    }

    let level = |datatype: Datatype| rms(parts(datatype, bytes)) / datatype.full_scale();
    let signed = if datatype.number == Number::Signed { Number::Unsigned } else { Number::Signed };
    let other_sign = Datatype { number: signed, ..datatype };
    // Clipped samples sit there too, but some of them pass through the middle.
    let middling =
        parts(datatype, bytes).filter(|value| value.abs() < 0.2 * datatype.full_scale()).count();
    if level(datatype) > 0.8
        && level(other_sign) < 0.35
        && 500 * middling < bytes.len() / datatype.part_bytes
    {
        return Some(format!("they sit near full scale, and look like {other_sign}"));
    }
    if datatype.part_bytes > 1 && datatype.number == Number::Signed {
        let half = Datatype { part_bytes: datatype.part_bytes / 2, ..datatype };
        let (first, second) = alternate_levels(half, channels, bytes);
        let (low, high) = if datatype.big_endian { (second, first) } else { (first, second) };
        // The low half of a large count is spread evenly, with a level of 0.58, or is padding.
        if low > 0.0 && low < 0.4 && (f64::MIN_POSITIVE..0.75).contains(&high) && low < 1.5 * high {
            let swapped = Datatype { big_endian: !datatype.big_endian, ..datatype };
            return Some(format!(
                "they look like {}",
                if high > 2.0 * low { swapped } else { half }
            ));
        }
    }
    let (i, q) = alternate_levels(datatype, channels, bytes);
    if datatype.complex && datatype.part_bytes < 4 && q > 0.0 && i > 4.0 * q {
        let wider = Datatype { part_bytes: 2 * datatype.part_bytes, ..datatype };
        return Some(format!("I is {:.0} times the size of Q, as when they are {wider}", i / q));
    }
    None
}

pub(super) fn parts(datatype: Datatype, bytes: &[u8]) -> impl Iterator<Item = f64> {
    bytes.chunks_exact(datatype.part_bytes).map(move |part| datatype.part(part))
}

fn rms(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.fold((0.0, 0.0), |(sum, count), value| (sum + value * value, count + 1.0));
    (sum / count).sqrt()
}

/// How much the even and the odd parts vary, as shares of full scale. A DC offset does not count.
fn alternate_levels(datatype: Datatype, channels: usize, bytes: &[u8]) -> (f64, f64) {
    // Each channel's I and Q have their own, and each may be read here as two parts.
    let period = 4 * channels;
    let varying = |skip: usize| {
        let bytes = bytes.chunks_exact(datatype.part_bytes).skip(skip).step_by(period);
        let mut values: Vec<f64> = bytes.map(|part| datatype.part(part)).collect();
        // Nor do a few glitches.
        let (glitches, mut kept) = (values.len() / 50, &mut values[..]);
        if glitches > 0 {
            kept = kept.select_nth_unstable_by(glitches - 1, f64::total_cmp).2;
            kept = kept.select_nth_unstable_by(kept.len() - glitches, f64::total_cmp).0;
        }
        let mean = kept.iter().sum::<f64>() / kept.len() as f64;
        kept.iter().map(|value| value - mean).collect::<Vec<_>>()
    };
    let level =
        |skip: usize| rms((skip..period).step_by(2).flat_map(varying)) / datatype.full_scale();
    (level(0), level(1))
}

/// Whether nearly all words, at even and odd places alike, are floats of both signs and like size.
fn looks_like_floats(bytes: &[u8]) -> bool {
    (0..2).all(|skip| {
        let values =
            || parts(Datatype::CF32, bytes).skip(skip).step_by(2).filter(|&value| value != 0.0);
        let count = values().count();
        let sane = values().filter(|value| (1e-12..1e8).contains(&value.abs())).count();
        let negative = values().filter(|&value| value < 0.0).count();
        count >= FEWEST / 4
            && 100 * sane >= 98 * count
            && (count / 10..count - count / 10).contains(&negative)
    })
}

/// Read as a float, the upper half of a double of any likely size is near 1, and its lower half wild.
fn looks_like_doubles(bytes: &[u8]) -> bool {
    let share = |skip: usize, sizes: std::ops::Range<f64>| {
        let inside = parts(Datatype::CF32, bytes)
            .skip(skip)
            .step_by(2)
            .filter(|value| sizes.contains(&value.abs()));
        inside.count() as f64 / (bytes.len() / 8) as f64
    };
    share(1, 0.05..40.0) > 0.7 && share(0, 1e-6..1e6) < 0.4
}
