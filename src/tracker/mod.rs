//! The tracker stage: sightings in, confirmed tracks with their verdicts out.
//!
//! For each CPI it pairs targets with sightings, updates them, starts a tentative target on each
//! sighting that is left, confirms and ends targets, and compares the tracks with each other.

mod association;
mod axis;
mod background;
mod kinship;
mod motion;
mod scale;
mod target;
#[cfg(test)]
mod tests;
mod verdict;

use association::{Association, Claim};
use background::Background;
use kinship::{Kin, Member};
use scale::{DOPPLER, Point, RANGE, Scale};
use target::{Standing, Target};

use crate::dsp::{Plan, Report};

/// The most confirmed tracks, and the most targets of any standing.
const MAX_TRACKS: usize = 1024;
const MAX_TARGETS: usize = 8192;
/// Nothing is carried across a gap of more than this many coasting times.
const LONGEST_GAP: f64 = 16.0;
/// The tracks are compared once in so many CPIs, each with at most so many on each side in Doppler.
const COMPARING_CPIS: u64 = 4;
const MOST_NEIGHBOURS: usize = 32;

pub(crate) struct Tracker {
    scale: Scale,
    background: Background,
    association: Association,
    points: Vec<Point>,
    targets: Vec<Target>,
    members: Vec<Member>,
    next_id: u64,
    last_cpi: u64,
    looks: u64,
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
            looks: 0,
        }
    }

    /// Fills a report's tracks from its sightings. Reports must come in order, but may skip CPIs.
    /// Its lists grow to the most that they have had to hold, and then it allocates no more.
    pub fn process(&mut self, report: &mut Report) {
        let cpi = report.cpi;
        let gap = cpi.saturating_sub(std::mem::replace(&mut self.last_cpi, cpi) + 1) as f64;
        if report.follows_seam || gap > LONGEST_GAP * self.scale.coast_cpis {
            self.targets.clear();
        }
        self.points.clear();
        self.points.extend(report.sightings.iter().map(|sighting| self.scale.point(sighting)));
        self.points.sort_unstable_by(|a, b| a.at[RANGE].total_cmp(&b.at[RANGE]));
        self.update(cpi);
        self.end(cpi);
        let (confirmed, started) = (self.confirm(cpi), self.start(cpi));
        report.conditions.untracked = !(confirmed && started);
        self.looks += 1;
        if self.looks.is_multiple_of(COMPARING_CPIS) {
            self.compare(cpi);
        }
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
                    target.see(&points[pair.point], pair.affinity, is_shared, cpi, scale);
                }
                None => target.miss(),
            }
        }
    }

    fn end(&mut self, cpi: u64) {
        for index in (0..self.targets.len()).rev() {
            let target = &self.targets[index];
            if target.is_over(&self.scale) {
                if let Standing::Tentative { .. } = target.standing {
                    let last = target.motion.forecast(target.motion.cpi, &self.scale);
                    self.background.learn(last.map(|x| x.value), target.sightings, cpi);
                }
                self.targets.swap_remove(index);
            }
        }
    }

    /// Starts a target on each point that none has taken. Says whether there was room for every detection.
    fn start(&mut self, cpi: u64) -> bool {
        let Association { claims, densities, .. } = &self.association;
        for detections in [true, false] {
            for ((point, claim), [new, all]) in self.points.iter().zip(claims).zip(densities) {
                if *claim != Claim::Free || point.is_detection != detections {
                    continue;
                }
                if self.targets.len() == MAX_TARGETS {
                    return !detections;
                }
                self.targets.push(Target::new(point, new / all, cpi, &self.scale));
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
                    targets[index].standing = targets[old].standing;
                    targets[index].verdict.pulled_off = targets[old].verdict.pulled_off;
                    targets[old].standing = Standing::Ended;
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

    /// Looks for tracks that follow another, and ends the younger of any two that share an echo.
    fn compare(&mut self, cpi: u64) {
        self.list_members(cpi);
        let Self { scale, targets, members, .. } = self;
        members.sort_unstable_by(|a, b| a.doppler(scale).total_cmp(&b.doppler(scale)));
        let count = members.len();
        for (place, member) in members.iter().enumerate() {
            let is_near = |other: &&Member| {
                scale.short(DOPPLER, other.doppler(scale) - member.doppler(scale)).abs() < 0.5
            };
            let steps = || (1..count).take(MOST_NEIGHBOURS);
            let above = steps().map(|step| &members[(place + step) % count]).take_while(is_near);
            let below =
                steps().map(|step| &members[(place + count - step) % count]).take_while(is_near);
            let (neighbours, id) = (above.chain(below), targets[member.index].id());
            let is_older = |other: &Member| targets[other.index].id().is_some_and(|x| Some(x) < id);
            let is_twin =
                neighbours.clone().any(|x| is_older(x) && member.is_twin(x, targets, scale));
            let leader = (neighbours.filter(|other| member.follows(other, targets, scale)))
                .min_by(|a, b| a.range_m(scale).total_cmp(&b.range_m(scale)))
                .and_then(|leader| targets[leader.index].id());
            let target = &mut targets[member.index];
            if is_twin {
                target.standing = Standing::Ended;
            } else if !target.is_lost() {
                target.verdict.weigh_station(leader, COMPARING_CPIS as f64, scale);
            }
        }
    }
}
