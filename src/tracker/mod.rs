//! The tracker stage: plots in, confirmed tracks with their verdicts out.
//!
//! For each CPI it pairs targets with plots, updates them, starts a tentative target on each
//! plot that is left, confirms and ends targets, and compares the tracks with each other.

mod association;
mod axis;
mod background;
mod comparison;
mod escort;
mod kinship;
mod motion;
mod scale;
mod target;
#[cfg(test)]
mod tests;
mod verdict;

use association::{Association, Claim};
use background::Background;
use comparison::compare;
use kinship::{Kin, Member};
use scale::{Point, RANGE, Scale};
use target::{Standing, Target};

use crate::dsp::{Plan, Report};

/// The most confirmed tracks, and the most targets of any standing.
const MAX_TRACKS: usize = 1024;
const MAX_TARGETS: usize = 8192;
/// Nothing is carried across a gap of more than this many coasting times.
const LONGEST_GAP: f64 = 16.0;
/// One target that proves false counts for no more plots than this in its zone's clutter.
const MOST_STRAYS: u64 = 16;

pub(crate) struct Tracker {
    scale: Scale,
    background: Background,
    association: Association,
    points: Vec<Point>,
    targets: Vec<Target>,
    members: Vec<Member>,
    next_id: u64,
    last_cpi: u64,
}

impl Tracker {
    pub fn new(plan: &Plan) -> Self {
        let scale = Scale::new(plan);
        Self {
            background: Background::new(&scale),
            scale,
            association: Association::default(),
            points: Vec::new(),
            targets: Vec::new(),
            members: Vec::new(),
            next_id: 1,
            last_cpi: 0,
        }
    }

    /// Fills a report's tracks from its plots. Reports must come in order, but may skip CPIs.
    /// Its lists grow to the most that they have had to hold, and then it allocates no more.
    pub fn process(&mut self, report: &mut Report) {
        let cpi = report.cpi;
        let gap = cpi.saturating_sub(std::mem::replace(&mut self.last_cpi, cpi) + 1) as f64;
        if report.follows_seam || gap > LONGEST_GAP * self.scale.coast_cpis {
            self.targets.clear();
        }
        self.points.clear();
        self.points.extend(report.plots.iter().map(|plot| self.scale.point(plot)));
        self.points.sort_unstable_by(|a, b| a.at[RANGE].total_cmp(&b.at[RANGE]));
        self.update(cpi);
        self.end(cpi);
        let (confirmed, started) = (self.confirm(cpi), self.start(cpi));
        report.conditions.untracked = !(confirmed && started);
        self.list_members(cpi);
        compare(&mut self.members, &mut self.targets, &self.scale);
        let mut tracks = std::mem::take(&mut report.tracks);
        tracks.clear();
        tracks.extend(self.targets.iter().filter_map(|target| target.track(report, &self.scale)));
        tracks.sort_unstable_by(|a, b| a.range_m.total_cmp(&b.range_m));
        report.tracks = tracks;
    }

    fn update(&mut self, cpi: u64) {
        let Self { scale, association, points, targets, .. } = self;
        association.solve(targets, points, (&self.background, scale), cpi);
        for (target, pair) in targets.iter_mut().zip(&association.chosen) {
            match pair {
                Some(pair) => {
                    let is_shared = association.claims[pair.point] == Claim::Shared;
                    let point = &points[pair.point];
                    target.credit_plot(
                        point,
                        pair.affinity,
                        association.rivals[pair.point].repeats,
                    );
                    target.see(point, is_shared, cpi, scale);
                }
                None => target.miss(),
            }
        }
    }

    fn end(&mut self, cpi: u64) {
        for index in (0..self.targets.len()).rev() {
            let target = &self.targets[index];
            if target.is_over(&self.scale) {
                if matches!(target.standing, Standing::Tentative { .. }) || target.is_erratic() {
                    let counts = [target.plots - target.detections, target.detections];
                    self.background.learn(target.point.at, counts.map(|x| x.min(MOST_STRAYS)), cpi);
                }
                self.targets.swap_remove(index);
            }
        }
    }

    /// Starts a target on each point that none has taken. Says whether there was room for every detection.
    fn start(&mut self, cpi: u64) -> bool {
        let Association { claims, rivals, .. } = &self.association;
        for detections in [true, false] {
            for ((point, claim), rivals) in self.points.iter().zip(claims).zip(rivals) {
                if *claim != Claim::Free || point.is_detection != detections {
                    continue;
                }
                if self.targets.len() == MAX_TARGETS {
                    return !detections;
                }
                self.targets.push(Target::new(point, rivals.new / rivals.all, cpi, &self.scale));
            }
        }
        true
    }

    fn list_members(&mut self, cpi: u64) {
        let confirmed = self.targets.iter().enumerate().filter(|(_, target)| target.id().is_some());
        self.members.clear();
        self.members.extend(confirmed.map(|(index, x)| Member::new(index, x, cpi, &self.scale)));
    }

    /// Gives the proven targets their ids. Says whether there was room for them all.
    fn confirm(&mut self, cpi: u64) -> bool {
        if !self.targets.iter().any(Target::is_proven) {
            return true;
        }
        self.list_members(cpi);
        let mut had_room = true;
        for index in 0..self.targets.len() {
            if !self.targets[index].is_proven() {
                continue;
            }
            let (scale, targets) = (&self.scale, &mut self.targets);
            let new = Member::new(index, &targets[index], cpi, scale);
            let kin = (self.members.iter().filter(|old| targets[old.index].id().is_some()))
                .filter_map(|old| Some((new.kin(old, targets, scale)?, old)))
                .min_by(|a, b| new.distance(a.1, scale).total_cmp(&new.distance(b.1, scale)))
                .map(|(kin, old)| (kin, old.index));
            match kin {
                Some((Kin::Heir, old)) => {
                    if let Ok([heir, old]) = targets.get_disjoint_mut([index, old]) {
                        heir.inherit(old);
                    }
                }
                Some((Kin::Ghost, _)) => targets[index].standing = Standing::Ended,
                _ if self.members.len() >= MAX_TRACKS => {
                    (targets[index].standing, had_room) = (Standing::Ended, false);
                }
                kin => {
                    targets[index].standing =
                        Standing::Confirmed { id: self.next_id, since_cpi: cpi };
                    self.next_id += 1;
                    self.members.push(new);
                    match kin {
                        Some((Kin::Original, old)) => {
                            // The real target gets its id back.
                            let standings = (targets[old].standing, targets[index].standing);
                            (targets[index].standing, targets[old].standing) = standings;
                            targets[old].verdict.pulled_off = targets[index].id();
                        }
                        Some((_, old)) => targets[index].verdict.pulled_off = targets[old].id(),
                        None => {}
                    }
                }
            }
        }
        had_room
    }
}
