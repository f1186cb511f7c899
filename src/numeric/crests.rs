//! Finds the cells of a map that no neighbour exceeds.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::numeric::vectors::LINE;

/// The runs of cells that are tried against the limit before those that reach it are looked into.
const NOTED: usize = 256;

/// Lists in order the line and the place of each cell in some `lines` of a `map` that reaches `limit`,
/// and that no neighbour along or across its line exceeds. The last line is next to the first.
pub(crate) fn crests(
    (map, len): (&[f32], usize),
    lines: Range<usize>,
    limit: f32,
    out: &mut Vec<[usize; 2]>,
) {
    Arch::new().dispatch(Crests { map, len, lines, limit, out });
}

struct Crests<'a> {
    map: &'a [f32],
    len: usize,
    lines: Range<usize>,
    limit: f32,
    out: &'a mut Vec<[usize; 2]>,
}

impl WithSimd for Crests<'_> {
    type Output = ();

    /// Cells pass each test at random, so a branch on it would often be mispredicted. The lists are
    /// written regardless, and only their lengths depend on the tests.
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { map, len, lines, limit, out } = self;
        let (start, (runs, tail)) =
            (lines.start * len, map[lines.start * len..lines.end * len].as_chunks::<LINE>());
        out.clear();
        let mut noted = [0; NOTED];
        for (first, runs) in (0..).step_by(NOTED).zip(runs.chunks(NOTED)) {
            let mut count = 0;
            for (index, run) in runs.iter().enumerate() {
                noted[count % NOTED] = index;
                count += usize::from(run.iter().fold(false, |any, &power| any | (power >= limit)));
            }
            for &index in &noted[..count] {
                let bit = |(lane, &power): (usize, &f32)| u32::from(power >= limit) << lane;
                let mut over =
                    runs[index].iter().enumerate().map(bit).fold(0, |all, bit| all | bit);
                while over != 0 {
                    out.push([0, start + (first + index) * LINE + over.trailing_zeros() as usize]);
                    over &= over - 1;
                }
            }
        }
        let cells = (start + runs.len() * LINE..).zip(tail);
        out.extend(cells.filter(|cell| *cell.1 >= limit).map(|cell| [0, cell.0]));

        let mut count = 0;
        for index in 0..out.len() {
            let cell = out[index][1];
            let (line, place) = (cell / len, cell % len);
            let along =
                map[cell - usize::from(place > 0)].max(map[cell + usize::from(place + 1 < len)]);
            let before = if line == 0 { map.len() + cell } else { cell } - len;
            let after = if cell + len < map.len() { cell + len } else { place };
            out[count] = [line, place];
            count += usize::from(map[cell] >= along.max(map[before]).max(map[after]));
        }
        out.truncate(count);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::C32;
    use crate::testing::{every_arch, noise};

    #[test]
    fn every_instruction_set_finds_the_cells_that_the_plain_test_does() {
        let powers: Vec<f32> = noise(6, 40 * 150).iter().map(C32::norm_sqr).collect();
        for (len, count) in (1..150).flat_map(|len| [(len, 1), (len, 2), (len, 40)]) {
            let map = &powers[..count * len];
            let at = |line: usize, place: usize| map[line % count * len + place.min(len - 1)];
            let is_crest = |&[line, place]: &[usize; 2]| {
                let along = [at(line, place.max(1) - 1), at(line, place + 1), 0.8];
                let across = [at(line + count - 1, place), at(line + 1, place)];
                along.iter().chain(&across).all(|&other| other <= at(line, place))
            };
            for (arch, first) in every_arch().into_iter().zip([0, count / 2].into_iter().cycle()) {
                let cells = (first * len..count * len).map(|cell| [cell / len, cell % len]);
                let mut found = vec![[9, 9]];
                arch.dispatch(Crests {
                    map,
                    len,
                    lines: first..count,
                    limit: 0.8,
                    out: &mut found,
                });
                assert_eq!(found, cells.filter(is_crest).collect::<Vec<_>>());
            }
        }
    }
}
