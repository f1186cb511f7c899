//! Skies of known motion, seen through plots with the errors and the false alarms of theory.

use std::collections::{BTreeMap, BTreeSet};

use super::{MAX_TRACKS, Tracker};
use crate::dsp::{Plan, Plot, Report, Suspicion, Track};
use crate::numeric::math::{from_db, widen};
use crate::radar::{Position, Radar};
use crate::scene::random::{Purpose, Random};
use crate::testing::{TABLE_I, setup_from};

const UHF: &str = "[radar]\ncarrier_hz = 430e6\nbandwidth_hz = 1e6\noffset_hz = 0\npulse_s = 4e-6
pri_s = 400e-6\npulses = 64\n[array]\ntx = 1\nrx = 4\nspacing_m = 0.348\n";
const ULTRASOUND: &str =
    "[radar]\ncarrier_hz = 40e3\nbandwidth_hz = 4e3\noffset_hz = 0\npulse_s = 1e-3
pri_s = 0.1\npulses = 16\npropagation_mps = 343\n[array]\ntx = 1\nrx = 6\nspacing_m = 0.0043\n";

/// A point that moves, in range cells, velocity cells and CPIs.
#[derive(Debug, Clone, Copy)]
struct Mover {
    range: f64,
    angle_deg: f64,
    velocity: f64,
    sinr_db: f64,
    /// From `change_cpi` on: what it gains in a CPI, and how fast it is walked off with no Doppler.
    change_cpi: f64,
    accel: f64,
    pull: f64,
    cpis: [u64; 2],
}

const MOVER: Mover = Mover {
    range: 150.0,
    angle_deg: 4.0,
    velocity: 5.0,
    sinr_db: 25.0,
    change_cpi: 0.0,
    accel: 0.0,
    pull: 0.0,
    cpis: [0, u64::MAX],
};

impl Mover {
    fn at(&self, radar: &Radar, cpi: u64) -> Position {
        let (cell, cpis) = (radar.resolution(), cpi as f64);
        let since = (cpis - self.change_cpi).max(0.0);
        let closed = self.velocity * cpis + self.accel * since * since / 2.0 - self.pull * since;
        Position {
            range_m: self.range * cell.range_m - closed * cell.velocity_mps * radar.cpi_s(),
            angle_deg: self.angle_deg,
            velocity_mps: (self.velocity + self.accel * since) * cell.velocity_mps,
        }
    }
}

struct Sky {
    plan: Plan,
    random: Random,
    tracker: Tracker,
    rows: Vec<Track>,
}

impl Sky {
    fn new(config: &str, seed: u64) -> Self {
        let (radar, settings, _) = setup_from(config);
        let plan = Plan::new(&radar, &settings).unwrap();
        let (random, tracker) = (Random::new(seed, Purpose::Noise, [0, 0]), Tracker::new(&plan));
        Self { plan, random, tracker, rows: Vec::new() }
    }

    /// With the errors of the Cramér–Rao bound for a flat band, and aliased.
    fn plot(&mut self, at: Position, sinr: f64) -> Plot {
        let (radar, cell) = (&self.plan.radar, self.plan.radar.resolution());
        let variance = 1.5 / (std::f64::consts::PI.powi(2) * sinr);
        let mut error = || widen(self.random.noise()).re * (2.0 * variance).sqrt();
        let velocity_mps =
            radar.velocity_mps(radar.doppler(at.velocity_mps + error() * cell.velocity_mps));
        let folded_mps = (at.velocity_mps - velocity_mps) * f64::from(radar.pulses > 1);
        let shift_m = folded_mps * radar.carrier_hz * radar.pulse_s / radar.bandwidth_hz;
        let range_m = at.range_m - shift_m + error() * cell.range_m;
        let position = Position {
            range_m: range_m.rem_euclid(radar.unambiguous_range_m()),
            angle_deg: radar
                .array()
                .angle_deg(radar.array().spatial(at.angle_deg) + error() / radar.rx as f64),
            velocity_mps: if radar.pulses > 1 { velocity_mps } else { 0.0 },
        };
        let is_detection = sinr > self.plan.threshold;
        Plot { position, variance: [variance; 3], sinr, is_detection }
    }

    /// Of echoes within a cell of each other, only the strongest is seen.
    fn report(&mut self, movers: &[Mover], cpi: u64) -> Report {
        let (radar, faint) = (self.plan.radar.clone(), self.plan.faint);
        let there = || movers.iter().filter(|x| (x.cpis[0]..x.cpis[1]).contains(&cpi));
        let mut report = Report { cpi, ..Report::default() };
        for mover in there() {
            let (at, noise) = (mover.at(&radar, cpi), widen(self.random.noise()));
            let hides = |x: &Mover| {
                x.sinr_db > mover.sinr_db && radar.cells_apart(x.at(&radar, cpi), at) < 1.0
            };
            let sinr = (from_db(mover.sinr_db).sqrt() + noise).norm_sqr();
            if sinr > faint.threshold && !there().any(hides) {
                report.plots.push(self.plot(at, sinr));
            }
        }
        for _ in 0..(faint.false_alarms + self.random.uniform()) as usize {
            let [range, angle, doppler, power] = [0; 4].map(|_| self.random.uniform());
            let at = Position {
                range_m: range * radar.unambiguous_range_m(),
                angle_deg: radar.array().angle_deg(angle),
                velocity_mps: radar.velocity_mps(doppler),
            };
            report.plots.push(self.plot(at, faint.threshold - (1.0 - power).ln()));
        }
        report
    }

    fn take(&mut self, mut report: Report) -> Report {
        self.tracker.process(&mut report);
        self.rows.extend(&report.tracks);
        report
    }

    fn watch(mut self, movers: &[Mover], cpis: impl IntoIterator<Item = u64>) -> Self {
        for cpi in cpis {
            let report = self.report(movers, cpi);
            self.take(report);
        }
        self
    }

    fn ids(&self) -> BTreeSet<u64> {
        self.rows.iter().map(|row| row.track).collect()
    }

    /// The rows from a CPI on that are within a cell of a mover, with its true velocity.
    fn rows_on(&self, mover: &Mover, first_cpi: u64) -> Vec<Track> {
        let radar = &self.plan.radar;
        let is_on = |row: &&Track| {
            let truth = mover.at(radar, row.cpi);
            row.cpi >= first_cpi
                && radar.cells_apart(row.position(), truth) < 1.0
                && (row.velocity_mps - truth.velocity_mps).abs() < radar.resolution().velocity_mps
        };
        self.rows.iter().filter(is_on).copied().collect()
    }

    /// The id that holds a mover, unsuspected, in at least this share of some CPIs.
    #[track_caller]
    fn holder(&self, mover: &Mover, cpis: std::ops::Range<u64>, share: f64) -> u64 {
        let mut counts = BTreeMap::new();
        for row in self.rows_on(mover, cpis.start) {
            *counts.entry(row.track).or_insert(0.0) +=
                f64::from(row.suspect.is_none() && row.cpi < cpis.end);
        }
        let needed = share * (cpis.end - cpis.start) as f64;
        *counts.iter().find(|x| *x.1 >= needed).unwrap_or_else(|| panic!("{mover:?}: {counts:?}")).0
    }

    fn last_verdicts(&self) -> Vec<Option<Suspicion>> {
        let last = self.rows.last().map(|row| row.cpi);
        self.rows.iter().filter(|row| Some(row.cpi) == last).map(|row| row.suspect).collect()
    }
}

#[test]
fn targets_of_12_db_are_held_among_false_alarms_with_no_false_track() {
    for (config, seed) in
        [UHF, ULTRASOUND].into_iter().flat_map(|x| (0..8).map(move |seed| (x, seed)))
    {
        let faint = Mover { sinr_db: 12.0, range: 250.0, velocity: 2.5, ..MOVER };
        let movers = [faint, Mover { range: 90.0, velocity: -1.5, accel: 0.003, ..faint }];
        let sky = Sky::new(config, seed).watch(&movers, 0..400);
        let holders = movers.map(|mover| sky.holder(&mover, 60..400, 0.97));
        assert_eq!(sky.ids(), holders.into(), "seed {seed} of\n{config}");
    }
}

#[test]
fn noise_alone_makes_no_track() {
    for (config, cpis) in [(UHF, 10_000), (TABLE_I, 100_000)] {
        assert!(Sky::new(config, 1).watch(&[], 0..cpis).rows.is_empty());
    }
}

#[test]
fn velocity_is_unaliased_and_is_unsure_until_then() {
    for (config, velocity, settled) in [
        (UHF, 100.0, 20),
        (UHF, -47.0, 20),
        (ULTRASOUND, -45.0, 20),
        (ULTRASOUND, -13.0, 20),
        (TABLE_I, 13.0, 1200),
    ] {
        let mover = Mover { velocity, range: 80.0, ..MOVER };
        let sky = Sky::new(config, 1).watch(&[mover], 0..settled + 100);
        sky.holder(&mover, settled..settled + 100, 1.0);
        for row in &sky.rows {
            let error = row.velocity_mps - mover.at(&sky.plan.radar, row.cpi).velocity_mps;
            assert!(error.abs() < 5.0 * row.velocity_sd_mps, "{row:?}");
        }
    }
}

#[test]
fn one_pulse_gives_its_velocity_by_range_alone() {
    let mover = Mover { velocity: 40.0, ..MOVER };
    let sky = Sky::new(&UHF.replace("pulses = 64", "pulses = 1"), 1).watch(&[mover], 0..400);
    sky.holder(&mover, 100..400, 1.0);
}

#[test]
fn the_stated_errors_bound_the_true_ones_and_are_far_under_a_plots() {
    let (mut true_squares, mut stated) = ([0.0; 3], [0.0; 3]);
    for seed in 0..20 {
        let sky = Sky::new(UHF, seed).watch(&[MOVER], 0..200);
        for row in sky.rows_on(&MOVER, 50) {
            let (at, cell) = (MOVER.at(&sky.plan.radar, row.cpi), sky.plan.radar.resolution());
            let axes = [
                (row.range_m - at.range_m, row.range_sd_m, cell.range_m),
                (row.angle_deg - at.angle_deg, row.angle_sd_deg, cell.angle_deg),
                (row.velocity_mps - at.velocity_mps, row.velocity_sd_mps, cell.velocity_mps),
            ];
            for (axis, (error, deviation, cell)) in axes.into_iter().enumerate() {
                true_squares[axis] += (error / cell).powi(2) / 3000.0;
                stated[axis] += (deviation / cell).powi(2) / 3000.0;
            }
        }
    }
    let plot = 1.5 / (std::f64::consts::PI.powi(2) * from_db(MOVER.sinr_db));
    for (found, stated) in true_squares.into_iter().zip(stated) {
        assert!(
            found < plot / 6.0 && (0.3..1.2).contains(&(found / stated)),
            "{found} and {stated}"
        );
    }
}

#[test]
fn a_sudden_manoeuvre_is_followed_through_the_fold() {
    for (accel, sinr_db) in [(0.02, 13.0), (0.15, 14.0), (0.8, 25.0), (-0.8, 50.0)] {
        let mover = Mover { change_cpi: 100.0, accel, sinr_db, velocity: 20.0, ..MOVER };
        let sky = Sky::new(UHF, 2).watch(&[mover], 0..220);
        assert_eq!(sky.ids(), [sky.holder(&mover, 40..220, 0.97)].into());
    }
}

#[test]
fn identities_last_through_a_crossing_even_with_the_same_doppler() {
    for velocity in [-30.0, 30.0 - 64.0] {
        let movers = [
            Mover { velocity: 30.0, ..MOVER },
            Mover { velocity, range: 135.0, sinr_db: 24.0, ..MOVER },
        ];
        let sky = Sky::new(UHF, 3).watch(&movers, 0..240);
        assert_eq!(sky.ids(), movers.map(|mover| sky.holder(&mover, 20..240, 1.0)).into());
    }
}

#[test]
fn a_track_coasts_through_a_fade_and_a_gap_and_ends_after_its_target() {
    let spells = [[0, 60], [85, 400]].map(|cpis| Mover { cpis, ..MOVER });
    let sky = Sky::new(UHF, 4).watch(&spells, (0..120).chain(300..500));
    assert_eq!(
        (sky.ids().len(), sky.holder(&MOVER, 10..120, 1.0)),
        (1, sky.holder(&MOVER, 300..400, 1.0))
    );
    let is_unseen = |row: &Track| (60..85).contains(&row.cpi) || row.cpi >= 400;
    assert!(sky.rows.iter().all(|row| row.coasting == is_unseen(row)));
    assert_eq!(sky.rows.last().unwrap().cpi, 399 + 32);

    let brief = Sky::new(&format!("{UHF}[tracker]\ncoast_s = 0.2"), 4).watch(&spells, 0..120);
    assert_eq!(brief.ids(), [1, 2].into());
}

#[test]
fn another_target_in_a_coasting_tracks_place_has_its_own_id() {
    let gone = Mover { cpis: [0, 60], velocity: 4.0, ..MOVER };
    let other = Mover { cpis: [70, 200], velocity: -4.0, range: 148.7, ..MOVER };
    assert_eq!(Sky::new(UHF, 4).watch(&[gone, other], 0..120).holder(&other, 80..120, 1.0), 2);
}

#[test]
fn a_seam_starts_afresh_with_new_ids() {
    let mut sky = Sky::new(UHF, 1).watch(&[MOVER], 0..50);
    let report = Report { follows_seam: true, ..sky.report(&[MOVER], 52) };
    assert!(sky.take(report).tracks.is_empty());
    assert_eq!(sky.watch(&[MOVER], 53..70).ids(), [1, 2].into());
}

#[test]
fn a_doppler_that_disagrees_with_the_ranges_is_marked_until_it_agrees() {
    for (config, pull, sinr_db) in [(UHF, 9.0, 14.0), (UHF, -2.0, 30.0), (ULTRASOUND, 3.0, 20.0)] {
        let decoy = Mover { pull, sinr_db, velocity: 2.0, ..MOVER };
        let sky = Sky::new(config, 5).watch(&[decoy], 0..200);
        let late = || sky.rows.iter().filter(|row| row.cpi >= 80);
        assert!(
            late().count() == 120 && late().all(|x| x.suspect == Some(Suspicion::DopplerMismatch)),
            "{pull}"
        );

        let range = decoy.at(&sky.plan.radar, 200).range_m
            - Mover { pull: 0.0, ..decoy }.at(&sky.plan.radar, 200).range_m;
        let honest = Mover {
            pull: 0.0,
            range: decoy.range + range / sky.plan.radar.resolution().range_m,
            ..decoy
        };
        assert_eq!(sky.watch(&[honest], 200..400).last_verdicts(), [None]);
    }
}

#[test]
fn a_pull_off_by_whole_folds_shows_only_under_a_speed_limit() {
    let decoy = Mover { pull: 64.0, ..MOVER };
    let verdicts = |tables: &str| {
        Sky::new(&format!("{UHF}{tables}"), 1).watch(&[decoy], 0..100).last_verdicts()
    };
    assert_eq!(verdicts(""), [None]);
    assert_eq!(verdicts("[tracker]\nmax_speed_mps = 400"), [Some(Suspicion::DopplerMismatch)]);
}

#[test]
fn the_target_gets_its_id_back_from_a_copy_that_draws_the_track_away() {
    let copy = Mover { sinr_db: 38.0, cpis: [50, u64::MAX], change_cpi: 70.0, ..MOVER };
    for (copy, reason) in [
        (Mover { accel: -0.03, ..copy }, Suspicion::PulledOff),
        (Mover { pull: 10.0, ..copy }, Suspicion::DopplerMismatch),
    ] {
        let sky = Sky::new(UHF, 6).watch(&[MOVER, copy], 0..240);
        assert_eq!(sky.holder(&MOVER, 10..50, 1.0), sky.holder(&MOVER, 130..240, 1.0));
        let rows = sky.rows_on(&copy, 130);
        assert!(
            rows.len() == 110
                && rows.iter().all(|x| (x.suspect, x.related) == (Some(reason), Some(1)))
        );
    }
}

#[test]
fn a_weaker_thing_that_leaves_a_target_on_its_course_marks_neither() {
    let launched = Mover { sinr_db: 18.0, change_cpi: 70.0, accel: 0.1, ..MOVER };
    assert_eq!(Sky::new(UHF, 6).watch(&[MOVER, launched], 0..200).last_verdicts(), [None, None]);
}

#[test]
fn a_copy_behind_a_manoeuvring_target_is_marked_but_not_a_neighbour() {
    let leader = Mover { change_cpi: 60.0, accel: 0.05, ..MOVER };
    let behind = Mover { range: 190.0, ..leader };
    for (other, verdict) in [
        (behind, Some(Suspicion::FollowsNearer)),
        (Mover { angle_deg: 6.0, ..behind }, None),
        (Mover { velocity: 5.2, ..behind }, None),
    ] {
        let sky = Sky::new(UHF, 7).watch(&[leader, other], 0..150);
        assert_eq!(sky.last_verdicts(), [None, verdict]);
    }
    let hidden = Mover { cpis: [0, 80], ..leader };
    let verdicts = Sky::new(UHF, 7).watch(&[hidden, behind], 0..200).last_verdicts();
    assert_eq!(verdicts, [Some(Suspicion::FollowsNearer)]);
    let posts = [150.0, 160.0].map(|range| Mover { range, velocity: 0.0, ..MOVER });
    assert_eq!(Sky::new(UHF, 7).watch(&posts, 0..150).last_verdicts(), [None, None]);
}

#[test]
fn a_copy_that_is_found_again_faintly_is_still_marked() {
    let (leader, copy) = (Mover { cpis: [0, 80], ..MOVER }, Mover { range: 190.0, ..MOVER });
    let spells =
        [Mover { cpis: [0, 100], ..copy }, Mover { cpis: [108, 200], sinr_db: 13.5, ..copy }];
    let config = format!("{UHF}[detector]\nfalse_alarm_rate = 1e-15");
    let sky = Sky::new(&config, 7).watch(&[leader, spells[0], spells[1]], 0..200);
    assert_eq!((sky.ids().len(), sky.last_verdicts()), (2, vec![Some(Suspicion::FollowsNearer)]));
}

#[test]
fn a_spot_of_clutter_whose_doppler_jumps_makes_no_track() {
    let mut sky = Sky::new(TABLE_I, 8);
    for cpi in 0..5000 {
        let velocity = 1.0 + 1.5 * sky.random.uniform();
        let spot = Mover { range: 50.0, velocity, sinr_db: 9.5, ..MOVER };
        let report = Report { cpi, ..sky.report(&[spot], 0) };
        sky.take(report);
    }
    assert!(sky.rows.is_empty(), "{:?}", sky.ids());
}

#[test]
fn a_flood_fills_it_and_is_reported() {
    let (mut sky, mut untracked) = (Sky::new(UHF, 9), false);
    let post = |i: u32| Mover {
        range: f64::from(5 + i % 120 * 3),
        velocity: f64::from(i / 120 * 3),
        ..MOVER
    };
    let crowd: Vec<Position> = (0..1500).map(|i| post(i).at(&sky.plan.radar, 0)).collect();
    for cpi in 0..8 {
        let plots = crowd.iter().map(|&at| sky.plot(at, 100.0)).collect();
        let report = sky.take(Report { cpi, plots, ..Report::default() });
        untracked |= report.conditions.untracked;
        assert!(report.tracks.len() <= MAX_TRACKS);
    }
    assert!(untracked && sky.ids().len() == MAX_TRACKS);
}

#[test]
fn it_stops_allocating_once_its_lists_have_grown() {
    let mut sky = Sky::new(UHF, 1).watch(&[MOVER], 0..500);
    let mut report = sky.report(&[MOVER], 500);
    report.tracks.reserve(8);
    assert_eq!(allocation_counter::measure(|| sky.tracker.process(&mut report)).count_total, 0);
}
