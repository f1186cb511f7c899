//! Finds the cells of a map that no neighbour exceeds.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

/// The vectors with a crest that are noted before they are looked into.
const NOTED: usize = 64;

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

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (lanes, len, limit) = (S::F32_LANES, self.len, simd.splat_f32s(self.limit));
        self.out.clear();
        if len < lanes + 2 {
            return self.lines.clone().for_each(|line| self.try_places(line, 0..len));
        }
        // Crests come at random, so a branch on each vector would often be mispredicted. The list is
        // written regardless, and only its length depends on them.
        let (mut noted, mut count) = ([(0, 0); NOTED], 0);
        for line in self.lines.clone() {
            let lines = self.round(line);
            for first in (0..len).step_by(lanes) {
                // The vectors at the ends are moved inward, and only the limit is tried at the ends themselves.
                let mut has_crest =
                    any(simd, over(simd, lines, first.clamp(1, len - 1 - lanes), limit));
                has_crest |= (first == 0) & (lines[1][0] >= self.limit);
                has_crest |= (first + lanes >= len) & (lines[1][len - 1] >= self.limit);
                noted[count] = (line, first);
                count += usize::from(has_crest);
                if count == NOTED {
                    self.list(simd, &noted[..std::mem::take(&mut count)]);
                }
            }
        }
        self.list(simd, &noted[..count]);
    }
}

impl<'a> Crests<'a> {
    /// A line between its neighbours.
    #[inline(always)]
    fn round(&self, line: usize) -> [&'a [f32]; 3] {
        let (map, len, start) = (self.map, self.len, line * self.len);
        let before = if line == 0 { map.len() } else { start } - len;
        let after = if start + len == map.len() { 0 } else { start + len };
        [&map[before..][..len], &map[start..][..len], &map[after..][..len]]
    }

    /// Lists the crests in each `noted` vector.
    #[inline(always)]
    fn list<S: Simd>(&mut self, simd: S, noted: &[(usize, usize)]) {
        let (lanes, len, limit) = (S::F32_LANES, self.len, simd.splat_f32s(self.limit));
        for &(line, first) in noted {
            let at = first.clamp(1, len - 1 - lanes);
            if first == 0 {
                self.try_places(line, 0..1);
            }
            let over = [over(simd, self.round(line), at, limit)];
            let over = bytemuck::cast_slice::<_, u32>(&over).iter().enumerate();
            let mut found = over.fold(0, |all, (lane, x)| all | x << lane);
            while found != 0 {
                let place = at + found.trailing_zeros() as usize;
                if (first..first + lanes).contains(&place) {
                    self.out.push([line, place]);
                }
                found &= found - 1;
            }
            if first + lanes >= len {
                self.try_places(line, len - 1..len);
            }
        }
    }

    fn try_places(&mut self, index: usize, places: Range<usize>) {
        let [above, line, below] = self.round(index);
        let is_crest = |&at: &usize| {
            let along = line[at.saturating_sub(1)].max(line[(at + 1).min(self.len - 1)]);
            line[at] >= along.max(self.limit).max(above[at]).max(below[at])
        };
        self.out.extend(places.filter(is_crest).map(|at| [index, at]));
    }
}

/// A one for each crest in the vector from `at` on, and otherwise zeros.
#[inline(always)]
fn over<S: Simd>(simd: S, [above, line, below]: [&[f32]; 3], at: usize, limit: S::f32s) -> S::u32s {
    let mut most = limit;
    for (line, at) in [(line, at - 1), (line, at + 1), (above, at), (below, at)] {
        most = simd.max_f32s(most, S::as_simd_f32s(&line[at..at + S::F32_LANES]).0[0]);
    }
    let powers = S::as_simd_f32s(&line[at..at + S::F32_LANES]).0[0];
    let is_over = simd.less_than_or_equal_f32s(most, powers);
    simd.select_u32s(is_over, simd.splat_u32s(1), simd.splat_u32s(0))
}

#[inline(always)]
fn any<S: Simd>(_: S, ones: S::u32s) -> bool {
    bytemuck::cast_slice::<_, u32>(&[ones]).iter().fold(0, |any, lane| any | lane) != 0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::C32;
    use crate::testing::{every_arch, noise};

    #[test]
    fn every_instruction_set_finds_the_cells_that_the_plain_test_does() {
        let powers: Vec<f32> = noise(6, 20 * 150).iter().map(C32::norm_sqr).collect();
        for (len, count) in (1..150).flat_map(|len| [(len, 1), (len, 2), (len, 20)]) {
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
