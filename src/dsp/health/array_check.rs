//! Looks at a strong echo channel by channel, to tell whether the array is fit to form beams.

use std::sync::Arc;

use crate::dsp::cell::Cell;
use crate::dsp::clean::atoms::BasisSpec;
use crate::dsp::clean::model::Model;
use crate::dsp::excision::whitener::Whitener;
use crate::dsp::plan::Plan;
use crate::dsp::report::ArrayState;
use crate::dsp::windows::Windows;
use crate::numeric::buffer::Buffer;
use crate::numeric::kernels::{Rows, RowsMut, combine, dot};
use crate::numeric::math::{C32, C64, widen};
use crate::numeric::statistics::quantile;

/// Each of the first CPIs is looked at, and later one in so many.
const FIRST_CPIS: u64 = 8;
const INTERVAL: u64 = 64;
/// The largest offset between channels that is looked for, in gates.
const REACH: usize = 64;
/// The most beams whose replicas are tried.
const REPLICAS: usize = 12;
/// Each channel's peak must stand this far over the lower quartile of its profile: 20 dB over noise.
const CLEAR: f32 = 350.0;
/// The best plane wave holds less than this of an echo if the phases err by more than 27° rms.
const PLANE_SHARE: f64 = 0.8;

pub(crate) struct ArrayCheck {
    model: Model,
    identity: Whitener,
    conjugate: Vec<C32>,
    /// One channel at the echo's Doppler, with zeros round it.
    summed: Buffer,
    /// Channels × delays from the echo's.
    profiles: Vec<C32>,
    powers: Vec<f32>,
}

impl ArrayCheck {
    pub fn new(plan: &Arc<Plan>) -> Self {
        let model = Model::new(plan, 1);
        Self {
            identity: Whitener::new(plan.radar.rx, 0),
            conjugate: vec![C32::ZERO; plan.radar.pulses],
            summed: Buffer::new(model.sizes.longest_template + 2 * REACH),
            profiles: vec![C32::ZERO; plan.radar.rx * (2 * REACH + 1)],
            powers: Vec::with_capacity(2 * REACH + 1),
            model,
        }
    }

    /// None if it is not due, or if the echo at `cell` does not stand clear in every live channel.
    pub fn process(
        &mut self,
        windows: &Windows,
        cell: Cell,
        dead_channels: u64,
    ) -> Option<ArrayState> {
        let (channels, len) = (self.model.sizes.channels, 2 * REACH + 1);
        if channels == 1 || windows.cpi >= FIRST_CPIS && !windows.cpi.is_multiple_of(INTERVAL) {
            return None;
        }
        // A faulty array misplaces the echo in angle, and so in its replica and its range.
        let (plan, mut best) = (self.model.plan.clone(), (0.0, cell, REACH));
        let near = (plan.layout.pulse / 2).min(REACH);
        for beam in plan.beams.beams.iter().step_by(plan.beams.beams.len().div_ceil(REPLICAS)) {
            let cell = Cell { spatial: beam.spatial, ..cell };
            let energy = self.compress(windows, cell, near);
            for shift in REACH - near..=REACH + near {
                let power =
                    self.profiles[shift..].iter().step_by(len).map(C32::norm_sqr).sum::<f32>()
                        / energy;
                best = if power > best.0 { (power, cell, shift) } else { best };
            }
        }
        let peak = best.2;
        self.compress(windows, best.1, REACH);
        let live = || (0..channels).filter(|channel| dead_channels >> channel & 1 == 0);
        for channel in live() {
            self.powers.clear();
            self.powers.extend(
                self.profiles[channel * len..][..len]
                    .iter()
                    .map(C32::norm_sqr)
                    .filter(|&x| x > 0.0),
            );
            if quantile(&mut self.powers, 1.0) <= CLEAR * quantile(&mut self.powers, 0.25) {
                return None;
            }
        }

        // Comparing whole profiles keeps other echoes at this Doppler from misleading it.
        let (profile, first) =
            (|channel: usize| &self.profiles[channel * len..][..len], live().next()?);
        let likeness = |channel: usize, shift: isize| {
            let [early, late] = [-shift, shift].map(|shift| shift.max(0) as usize);
            dot(
                Rows(&profile(first)[early..], 0),
                Rows(&profile(channel)[late..], 0),
                1,
                len - early - late,
            )
            .norm_sqr()
        };
        // Half of the power is gone at about half a resolution cell.
        let shifts = -(REACH as isize)..=REACH as isize;
        if live().any(|channel| {
            shifts.clone().any(|shift| likeness(channel, shift) > 2.0 * likeness(channel, 0))
        }) {
            return Some(ArrayState::Misaligned);
        }
        let amplitude = |channel: usize| widen(profile(channel)[peak]);
        let line = self.model.plan.radar.array().rx;
        let toward = |step: usize| {
            let phases = line.steering(step as f64 / (16 * channels) as f64).enumerate();
            phases.map(|(channel, phase)| amplitude(channel) * phase).sum::<C64>().norm_sqr()
        };
        let whole = live().count() as f64
            * live().map(|channel| amplitude(channel).norm_sqr()).sum::<f64>();
        let best = (0..16 * channels).map(toward).fold(0.0, f64::max);
        Some(if best < PLANE_SHARE * whole { ArrayState::Uncalibrated } else { ArrayState::Sound })
    }

    /// Fills `profiles` up to `near` delays each way, from the samples as they were before any weights.
    /// Returns the replica's energy.
    fn compress(&mut self, windows: &Windows, cell: Cell, near: usize) -> f32 {
        self.model.make(
            0,
            &self.identity,
            BasisSpec::point(windows.cpi, Cell { walk: 0.0, ..cell }, 1),
        );
        let Model { plan, sizes, bases, .. } = &self.model;
        let (basis, stride) = (&bases[0], plan.layout.stride());
        self.conjugate
            .iter_mut()
            .zip(basis.along_pulses(sizes, 0))
            .for_each(|(out, x)| *out = x.conj());
        let first = basis.origin - REACH as isize;
        let columns = (basis.origin - near as isize).max(0)
            ..(basis.origin + (basis.len + near) as isize).min(plan.layout.width as isize);
        for (channel, profile) in self.profiles.chunks_exact_mut(2 * REACH + 1).enumerate() {
            let samples =
                &windows.samples[channel * stride + plan.layout.history + columns.start as usize..];
            self.summed.fill(C32::ZERO);
            let out = RowsMut(&mut self.summed[(columns.start - first) as usize..], 0);
            combine(
                out,
                &self.conjugate,
                sizes.pulses,
                Rows(samples, sizes.channels * stride),
                columns.len(),
            );
            for (shift, out) in profile.iter_mut().enumerate().skip(REACH - near).take(2 * near + 1)
            {
                let inside = (0..(plan.layout.last - plan.layout.first) as isize)
                    .contains(&(first + shift as isize))
                    || shift == REACH;
                let matched =
                    dot(Rows(&basis.templates, 0), Rows(&self.summed[shift..], 0), 1, basis.len);
                *out = if inside { matched } else { C32::ZERO };
            }
        }
        dot(Rows(&basis.templates, 0), Rows(&basis.templates, 0), 1, basis.len).re
    }
}
