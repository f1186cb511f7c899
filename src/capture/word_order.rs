//! Words in the order I I Q Q, as a TI DCA1000 writes each two samples.

use std::path::Path;

use super::Datatype;
use super::plausible::parts;

/// The order shows where there is signal, so only the loudest stretches are looked at. One is so many
/// groups of four words, and one in so many is loud.
const STRETCH: usize = 4;
const LOUD_ONE_IN: usize = 20;
/// Those with this share of a loud one's power count too. Skew makes a pulse louder at some phases,
/// and choosing only those would make I and Q seem related.
const NEARLY: f64 = 0.8;
/// With this many loud stretches, a correlation that is only chance has a deviation of 0.06 or less.
const FEWEST_LOUD: usize = 32;
/// I and Q correlate by less than this, by chance or through a mixer's skew of a few degrees.
const UNRELATED: f64 = 0.35;

/// Turns each whole group of four words, of so many bytes each, from I I Q Q to I Q I Q. Returns the
/// bytes in those groups.
pub(super) fn mend(bytes: &mut [u8], word: usize) -> usize {
    for group in bytes.chunks_exact_mut(4 * word) {
        let (first, second) = group.split_at_mut(2 * word);
        first[word..].swap_with_slice(&mut second[..word]);
    }
    bytes.len() - bytes.len() % (4 * word)
}

/// A warning if the stored `bytes` seem to be in the other order than `is_iiqq` says.
///
/// The I of one sample is related to the I of the next, since the signal has less bandwidth than the
/// rate. It is unrelated to its own Q, since the signal's phase goes round.
pub(super) fn warning(
    name: &Path,
    datatype: Datatype,
    bytes: &[u8],
    is_iiqq: bool,
) -> Option<String> {
    let words: Vec<f64> = parts(datatype, bytes).collect();
    let mut groups = words.as_chunks::<4>().0.to_vec();
    groups.retain(|group| group.iter().all(|word| word.is_finite()));
    let loud = groups.len() / STRETCH / LOUD_ONE_IN;
    if !datatype.complex || loud < FEWEST_LOUD {
        return None;
    }
    let dc = [0, 1, 2, 3].map(|at| groups.iter().map(|x| x[at]).sum::<f64>() / groups.len() as f64);
    groups.iter_mut().for_each(|group| *group = [0, 1, 2, 3].map(|at| group[at] - dc[at]));
    let power = |stretch: &[[f64; 4]]| stretch.as_flattened().iter().map(|x| x * x).sum::<f64>();
    let mut powers: Vec<f64> = groups.chunks(STRETCH).map(power).collect();
    let least = NEARLY * *powers.select_nth_unstable_by(loud, |a, b| b.total_cmp(a)).1;
    let loud: Vec<_> =
        groups.chunks(STRETCH).filter(|x| power(x) >= least).flatten().copied().collect();
    let correlation = |[a, b, c, d]: [usize; 4]| {
        (2.0 * loud.iter().map(|x| x[a] * x[b] + x[c] * x[d]).sum::<f64>() / power(&loud)).abs()
    };
    let (adjacent, apart) = (correlation([0, 1, 2, 3]), correlation([0, 2, 1, 3]));
    let (i_with_q, i_with_next) = if is_iiqq { (apart, adjacent) } else { (adjacent, apart) };
    let (order, cure) = if is_iiqq { ("I Q I Q", "leave out") } else { ("I I Q Q", "give") };
    (i_with_q > UNRELATED && i_with_q > 2.0 * i_with_next).then(|| {
        format!(
            "{} seems to hold its words in the order {order}, which would give weak and mirrored echoes; if so, {cure} --iiqq",
            name.display()
        )
    })
}
