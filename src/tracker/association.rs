//! Gives each target at most one of a CPI's points, the likeliest pairs first.

use super::background::{Background, Rivals};
use super::scale::{ANGLE, DOPPLER, Point, RANGE, Scale};
use super::target::{Standing, Target};

/// A point is weighed if it is within this many cells and standard deviations of the forecast, along
/// each axis. Doppler can change the most from one CPI to the next.
const GATE_CELLS: [f64; 3] = [1.0, 1.0, 2.0];
const GATE_SIGMAS: f64 = 4.0;
/// The bounds on the work: a target looks at so many points near its range, and weighs so many.
const MOST_LOOKS: usize = 256;
const MOST_PAIRS: usize = 8;

#[derive(Debug, Clone, Copy)]
pub(super) struct Pair {
    target: usize,
    pub point: usize,
    pub affinity: f64,
    /// Targets that are being held choose before the others.
    rank: (bool, f64),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Claim {
    Free,
    Taken,
    /// It was also the only hope of a confirmed target that went without.
    Shared,
}

#[derive(Default)]
pub(super) struct Association {
    pairs: Vec<Pair>,
    /// For each target.
    pub chosen: Vec<Option<Pair>>,
    /// For each point.
    pub claims: Vec<Claim>,
    pub rivals: Vec<Rivals>,
}

impl Association {
    /// The `points` are in order of range.
    pub fn solve(
        &mut self,
        targets: &[Target],
        points: &[Point],
        (background, scale): (&Background, &Scale),
        cpi: u64,
    ) {
        self.rivals.clear();
        self.rivals.extend(points.iter().map(|point| background.rivals(point, cpi)));
        self.pairs.clear();
        for (index, target) in targets.iter().enumerate().filter(|_| !points.is_empty()) {
            self.gate(index, target, points, scale, cpi);
        }
        self.pairs
            .sort_unstable_by(|a, b| b.rank.0.cmp(&a.rank.0).then(b.rank.1.total_cmp(&a.rank.1)));
        self.chosen.clear();
        self.chosen.resize(targets.len(), None);
        self.claims.clear();
        self.claims.resize(points.len(), Claim::Free);
        for pair in &self.pairs {
            if self.chosen[pair.target].is_none() && self.claims[pair.point] == Claim::Free {
                (self.chosen[pair.target], self.claims[pair.point]) = (Some(*pair), Claim::Taken);
            }
        }
        for pair in self.pairs.iter().filter(|pair| self.chosen[pair.target].is_none()) {
            if targets[pair.target].id().is_some() {
                self.claims[pair.point] = Claim::Shared;
            }
        }
    }

    fn gate(&mut self, index: usize, target: &Target, points: &[Point], scale: &Scale, cpi: u64) {
        let forecast = target.motion.forecast(cpi, scale);
        let reach = |axis: usize| GATE_CELLS[axis] + GATE_SIGMAS * forecast[axis].variance.sqrt();
        let (period, span) = (scale.periods[RANGE], 2.0 * reach(RANGE));
        let from = (forecast[RANGE].value - span / 2.0).rem_euclid(period);
        let (before, after) = points.split_at(points.partition_point(|x| x.at[RANGE] < from));
        let along = (before.len()..).zip(after).map(|x| (x, 0.0));
        let round = before.iter().enumerate().map(|x| (x, period));
        let near = along.chain(round).take_while(|(x, lap)| x.1.at[RANGE] + lap - from < span);
        let is_inside = |point: &Point| {
            [DOPPLER, ANGLE].into_iter().all(|axis| {
                scale.short(axis, point.at[axis] - forecast[axis].value).abs() < reach(axis)
            })
        };
        let is_lost = target.is_lost();
        let may_be = |point: &Point| (point.is_detection || !is_lost) && is_inside(point);
        let inside = near.map(|x| x.0).take(MOST_LOOKS).filter(|(_, point)| may_be(point));
        for (place, point) in inside.take(MOST_PAIRS) {
            let affinity = target.affinity(point, self.rivals[place].all, cpi, scale);
            let rank = match target.standing {
                Standing::Tentative { score, .. } => (false, affinity + score.min(0.0)),
                Standing::Confirmed { .. } => (!is_lost, affinity),
                Standing::Ended => return,
            };
            if affinity > 0.0 {
                self.pairs.push(Pair { target: index, point: place, affinity, rank });
            }
        }
    }
}
