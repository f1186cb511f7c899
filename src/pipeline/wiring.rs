//! Makes a run's stages, pools and rings, and joins them up.

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::thread::Builder;

use super::bell::Bell;
use super::crew::Crew;
use super::front::{Cutter, Dealer, Mixing, Parcel, Progress};
use super::health::Health;
use super::pool::{Pool, Return};
use super::ring::{Receiver, Sender, ring};
use super::stages::{
    Cancelling, Failure, InPlace, Lanes, Link, Output, OwnDetector, Sink, Source, Stamped, Work,
};
use crate::backend::Backend;
use crate::dsp::{
    Canceller, ClipWatch, Controls, Cpi, Gates, Mixer, OwnWeights, Plan, Stage, lane,
};
use crate::samples::{Block, blocks_held, mixers_for};
use crate::tracker::Tracker;

/// Mixers take turns only if a block is this many times as long as what each must run up on.
const WORTH_SPLITTING: usize = 4;

/// The stages of one step, with their names.
type Stages<'a, T> = Vec<(&'static str, Work<'a, T>)>;

pub(super) struct Wiring<'a> {
    pub plan: &'a Arc<Plan>,
    pub health: &'a Health,
    pub stop: &'a AtomicBool,
    pub wanted: Range<u64>,
    /// The frames in a block of samples, and the blocks that the source has besides those being mixed.
    pub frames: usize,
    pub blocks: usize,
    pub lanes: usize,
    pub workers: usize,
    pub weights: Option<OwnWeights>,
    pub detector: Option<OwnDetector>,
}

/// Steps that work in place, one after another. They are posted later, to keep the pipeline's order.
struct Line<'a, T>(Vec<(Vec<&'static str>, Arc<Bell>, InPlace<'a, T>)>);

impl<'a, T: Send + 'a> Line<'a, T> {
    /// Adds these steps on a way to the `reader`, and returns its two ends.
    fn lead_to(
        &mut self,
        reader: &Arc<Bell>,
        steps: Vec<(Arc<Bell>, Stages<'a, T>)>,
        capacity: usize,
    ) -> (Sender<Stamped<T>>, Receiver<Stamped<T>>) {
        let ((mut to, end), first) = (ring(capacity, reader), self.0.len());
        for (bell, stages) in steps.into_iter().rev() {
            let ((before, from), (names, stages)) =
                (ring(capacity, &bell), stages.into_iter().unzip());
            let link = Link { from, to: std::mem::replace(&mut to, before) };
            self.0.insert(
                first,
                (names, bell, InPlace { link, stages, failure: Failure::default() }),
            );
        }
        (to, end)
    }

    fn post(self, crew: &mut Crew<'a>) {
        self.0.into_iter().for_each(|(names, bell, step)| crew.post(&names, &bell, step));
    }
}

/// A stage that cannot fail.
fn sure<'a, T>(mut process: impl FnMut(&mut T) + Send + 'a) -> Work<'a, T> {
    Box::new(move |block| {
        process(block);
        Ok(())
    })
}

impl<'a> Wiring<'a> {
    /// Each tap comes with its name and its lag.
    pub fn join(
        mut self,
        backend: &'a mut dyn Backend,
        taps: Vec<(&'static str, i64, Work<'a, Block>)>,
        controls: &'a Mutex<Controls>,
        sink: &'a mut Sink,
    ) -> Crew<'a> {
        let mut crew = Crew::new(self.health, self.workers);
        let [dealer, gates, canceller] = [false; 3].map(|waits| crew.bell(waits));
        let (plan, count) = (self.plan, self.plan.layout.blocks());
        let (cut, filled) = ring(count, &canceller);
        // Setting up is a good part of a short run, so the lanes are made on another core meanwhile.
        let lanes = plan.layout.lanes(self.lanes);
        let make_lanes = || (0..lanes).map(|_| lane(plan)).collect();
        std::thread::scope(|scope| {
            let made = Builder::new().spawn_scoped(scope, make_lanes);
            let (mixers, lead) = self.mixers();
            let (blocks, spent) = self.source(&mut crew, backend, taps, (&dealer, mixers.len()));
            let mixers = (mixers.into_iter().zip(spent).collect(), lead);
            let mut empties = Pool::new(count, &gates, || Cpi::new(plan));
            let back = empties.way_back();
            self.front(&mut crew, (blocks, &dealer), mixers, (empties, cut, &gates));
            let stage = Canceller::new(plan, self.weights.take());
            let lanes = made.ok().and_then(|made| made.join().ok()).unwrap_or_else(make_lanes);
            self.back(&mut crew, (filled, back, &canceller), (stage, lanes), controls, sink);
        });
        crew
    }

    /// The mixers, and the frames that each runs up on.
    fn mixers(&self) -> (Vec<Mixer>, usize) {
        let first = Mixer::new(self.plan);
        let splits = self.lanes > 1 && self.frames >= WORTH_SPLITTING * first.memory();
        let (count, lead) = if splits { (mixers_for(self.lanes), first.memory()) } else { (1, 0) };
        ([first].into_iter().chain((1..count).map(|_| Mixer::new(self.plan))).collect(), lead)
    }

    /// Returns the dealer's ring, and a way back for each of the `mixers`. A tap may wait for a disk,
    /// so each has its own thread.
    fn source(
        &self,
        crew: &mut Crew<'a>,
        backend: &'a mut dyn Backend,
        taps: Vec<(&'static str, i64, Work<'a, Block>)>,
        (dealer, mixers): (&Arc<Bell>, usize),
    ) -> (Receiver<Stamped<Block>>, Vec<Return<Block>>) {
        let (bell, lag) = (crew.bell(backend.may_wait()), taps.iter().map(|tap| tap.1).sum());
        let block = || Block::new(self.plan.radar.rx, self.frames);
        let count = self.blocks + blocks_held(mixers);
        let mut empties = Pool::new(count, &bell, block);
        let spent = (0..mixers).map(|_| empties.way_back()).collect();
        let steps = taps.into_iter().map(|(name, _, work)| (crew.bell(true), vec![(name, work)]));
        let mut line = Line(Vec::new());
        let (to, tapped) = line.lead_to(dealer, steps.collect(), count);
        let source = Source {
            backend,
            empties,
            to,
            held: None,
            spare: block(),
            next: None,
            end: self.plan.frames_for(&self.wanted).end.saturating_add_signed(lag),
            lag,
            seams: 0,
            sample_rate_hz: self.plan.radar.sample_rate_hz,
            stop: self.stop,
            health: self.health,
            failure: Failure::default(),
        };
        crew.post(&["source"], &bell, source);
        line.post(crew);
        (tapped, spent)
    }

    /// The dealer, the mixers and the gates.
    fn front(
        &self,
        crew: &mut Crew<'a>,
        (blocks, dealer): (Receiver<Stamped<Block>>, &Arc<Bell>),
        (mixers, lead): (Vec<(Mixer, Return<Block>)>, usize),
        (empties, to, gates): (Pool<Cpi>, Sender<Stamped<Cpi>>, &Arc<Bell>),
    ) {
        let (plan, health, held) = (self.plan, self.health, blocks_held(mixers.len()));
        let mut parcels = Pool::new(held, dealer, || Parcel::new(plan, self.frames, lead));
        let (spent, mut steps) = (parcels.way_back(), Vec::new());
        let mixers = mixers.into_iter().map(|(mixer, spent)| {
            let bell = crew.bell(false);
            let ((start, from), (to, end)) = (ring(held, &bell), ring(held, gates));
            steps.push((bell, Mixing { mixer, parcels: Link { from, to }, spent }));
            (start, end)
        });
        let (starts, ends) = mixers.unzip();
        let (tail, clipping) = (Block::new(plan.radar.rx, lead), ClipWatch::new(&plan.radar));
        let mixers = Lanes::new(starts);
        crew.post(&["mixer"], dealer, Dealer { blocks, parcels, mixers, tail, clipping, health });
        steps.into_iter().for_each(|(bell, step)| crew.post(&["mixer"], &bell, step));
        let cutter = Cutter {
            gates: Gates::new(plan, self.wanted.start),
            mixers: Lanes::new(ends),
            spent,
            empties,
            to,
            schedule: plan.radar.schedule(),
            wanted: self.wanted.clone(),
            health,
            progress: Progress::default(),
        };
        crew.post(&["gates"], gates, cutter);
    }

    /// The canceller, the lanes, the tracker and the output.
    fn back(
        &mut self,
        crew: &mut Crew<'a>,
        (from, spent, bell): (Receiver<Stamped<Cpi>>, Return<Cpi>, &Arc<Bell>),
        (canceller, lanes): (Canceller, Vec<[Stage; 4]>),
        controls: &'a Mutex<Controls>,
        sink: &'a mut Sink,
    ) {
        let (plan, health, stop, output) = (self.plan, self.health, self.stop, crew.bell(false));
        let (count, mut line) = (plan.layout.blocks(), Line(Vec::new()));
        let lanes = lanes.into_iter().map(|lane| {
            let stages = lane.into_iter().map(|(name, process)| (name, sure(process)));
            // The one lane of a large CPI starts on the next while its detector is at work.
            let steps = match self.workers == 0 || plan.layout.is_large() {
                true => stages.map(|stage| (crew.bell(false), vec![stage])).collect(),
                false => vec![(crew.bell(false), stages.collect())],
            };
            line.lead_to(&output, steps, count)
        });
        let ((starts, ends), (done, finished)) = (lanes.unzip(), ring(count, bell));
        let lanes = Lanes::new(starts);
        crew.post(
            &["canceller"],
            bell,
            Cancelling {
                canceller,
                controls,
                from,
                spent,
                lanes,
                finished,
                out: 0,
                failure: Failure::default(),
            },
        );
        line.post(crew);
        let (lanes, failure) = (Lanes::new(ends), Failure::default());
        let (detector, tracker) = (self.detector.take(), Tracker::new(plan));
        let names = &["your detector", "tracker", "output"][usize::from(detector.is_none())..];
        crew.post(
            names,
            &output,
            Output { lanes, detector, tracker, done, sink, stop, health, failure },
        );
    }
}
