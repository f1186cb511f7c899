//! Readies a radio whose streams have started: calibrates it, and finds the return that guards its
//! range origin.
//!
//! The order leaves no moment in which a slip could go unseen. The paths are sounded, the guard
//! learns its reference from the radar's own pulses, and the paths are sounded again. If the two
//! soundings agree, the reference and the calibration share one origin, and the guard has it from there.

use std::sync::atomic::Ordering::Relaxed;

use super::configured::Configured;
use super::switches::Switches;
use crate::backend::Backend;
use crate::backend::guard::{Guard, Radio, go_unguarded, obstacle};
use crate::backend::soapy::{Board, Program};
use crate::calibration::Calibration;
use crate::calibration::sounder::{Sounder, Sounding};
use crate::error::{Context, Error, Result, bail};
use crate::radar::Radar;
use crate::samples::Block;

/// Calibrations, and soundings within one, that faults may spoil before the run fails.
const ATTEMPTS: u32 = 4;
/// The most that two soundings' delays may differ, in samples. The weakest path that a calibration
/// takes is measured to a fifth of that.
const SAME_DELAY: f64 = 0.1;

/// A started board, with its guard or the reason that it has none.
pub(super) enum Started {
    Guarded(Box<Guard<Board>>),
    Bare(Box<Board>, &'static str),
}

impl Started {
    pub fn board(&mut self) -> &mut Board {
        match self {
            Self::Guarded(guard) => &mut guard.radio,
            Self::Bare(board, _) => board,
        }
    }

    /// Says whether the origin is guarded, and gives the radio up to the run.
    pub fn begin(self, switches: &Switches) -> Box<dyn Backend> {
        match self {
            Self::Guarded(mut guard) => {
                if !switches.stop.load(Relaxed) {
                    guard.begin();
                }
                guard
            }
            Self::Bare(board, why) => {
                go_unguarded(&switches.faults, 0, why);
                board
            }
        }
    }
}

pub(super) struct Start<'a> {
    pub config: &'a Configured,
    pub radar: &'a Radar,
    pub switches: &'a Switches,
}

impl Start<'_> {
    /// Readies the radio for a run, with the calibration that is `known` unless it `measures` one.
    pub fn run(
        &self,
        board: Board,
        known: Calibration,
        measures: bool,
    ) -> Result<(Started, Calibration)> {
        let (soapy, faults) = (&self.config.tables.soapy, &self.switches.faults);
        let mut started =
            match obstacle(self.radar).or((!soapy.guard).then_some("soapy.guard = false")) {
                Some(why) => Started::Bare(Box::new(board), why),
                None => Started::Guarded(Box::new(Guard::new(board, self.radar, faults))),
            };
        if !measures {
            self.seek_reference(&mut started, &known)?;
            return Ok((started, known));
        }
        let measured = self.measure(&mut started)?.inspect(|measured| {
            let samples = measured.latency_s * self.radar.sample_rate_hz;
            tracing::info!("calibrated: the latency is {samples:.2} samples");
        });
        Ok((started, measured.unwrap_or(known)))
    }

    /// Calibrates the radio, and stops it. None if that was interrupted.
    pub fn calibrate(&self, board: Board) -> Result<Option<Calibration>> {
        let mut started = Started::Bare(Box::new(board), "it is only calibrated");
        let measured = self.measure(&mut started)?;
        started.board().finish()?;
        Ok(measured)
    }

    fn seek_reference(&self, started: &mut Started, calibration: &Calibration) -> Result<()> {
        let Started::Guarded(guard) = started else { return Ok(()) };
        let pulses =
            Program::radar(self.radar, self.config.tables.soapy.amplitude, calibration, None);
        guard.radio.cue(pulses.context(&self.config.origin)?);
        guard.seek_reference(&self.switches.stop)
    }

    /// A calibration that a second sounding bears out. None if it was interrupted.
    fn measure(&self, started: &mut Started) -> Result<Option<Calibration>> {
        if self.config.tables.soapy.receive_only {
            bail!(
                "{}: calibrating needs the transmitter, but soapy.receive_only is set",
                self.config.origin
            );
        }
        let sounding = Sounding::new(self.radar, &self.config.tables.calibration);
        for _ in 0..ATTEMPTS {
            let Some(first) = self.sound(started.board(), &sounding)? else { return Ok(None) };
            if let Ok(first) = &first {
                self.seek_reference(started, first)?;
            }
            let Some(second) = self.sound(started.board(), &sounding.stretched())? else {
                return Ok(None);
            };
            match (first, second) {
                (Ok(first), Ok(second)) if self.agree(&first, &second) => return Ok(Some(first)),
                (Err(_), Err(error)) => return Err(error).context("calibration failed"),
                _ => tracing::warn!("two soundings disagree, so the calibration is repeated"),
            }
            started.board().restart();
        }
        bail!(
            "calibration failed: the delays changed between two soundings {ATTEMPTS} times running; \
             the radio's timing slips, its boards share no clock, or the reference moves or lies \
             far beyond calibration.range_m"
        )
    }

    fn agree(&self, a: &Calibration, b: &Calibration) -> bool {
        let channels = a.tx.iter().chain(&a.rx).zip(b.tx.iter().chain(&b.rx));
        let mut changes_s =
            channels.map(|(a, b)| a.delay_s - b.delay_s).chain([a.latency_s - b.latency_s]);
        changes_s.all(|change_s| change_s.abs() * self.radar.sample_rate_hz < SAME_DELAY)
    }

    /// What one unbroken sounding of every path gives, or why it is no calibration. None if it was
    /// interrupted.
    fn sound(
        &self,
        board: &mut Board,
        sounding: &Sounding,
    ) -> Result<Option<Result<Calibration, Error>>> {
        let (radar, tables) = (self.radar, &self.config.tables);
        let (mut sounder, mut block) =
            (Sounder::new(sounding, radar.rx), Block::new(radar.rx, 4096));
        board.cue(Program::Sounding(sounding.clone(), radar.tx, tables.soapy.amplitude as f32));
        let (mut next, mut breaks) = (None, 0);
        while !sounder.has_enough() {
            if self.switches.stop.load(Relaxed) {
                return Ok(None);
            }
            board.read(&mut block)?;
            if block.frames() == 0 {
                continue;
            }
            if next.replace(block.end()).is_some_and(|next| next != block.first) {
                breaks += 1;
                if breaks == 2 * ATTEMPTS {
                    bail!(
                        "calibration failed: samples were lost or sent late in {breaks} soundings \
                         running; free the host, or lower sampling.rate_hz"
                    );
                }
                tracing::warn!("a fault touched the sounding, so it is repeated");
                sounder = Sounder::new(sounding, radar.rx);
            }
            sounder.add(block.first, block.floats());
        }
        let measured = sounder.calibration(radar, &tables.calibration, &board.setup);
        Ok(Some(measured.and_then(|measured| measured.check(radar).map(|()| measured))))
    }
}
