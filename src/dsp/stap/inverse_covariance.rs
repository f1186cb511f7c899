//! A CPI's adaptive weights, which enter every later inner product.
//!
//! They act before pulse compression, so all beams and replicas share them, and in two steps. The
//! whitening filter is applied to the samples once, and to each modelled echo. What follows works on
//! one column at a time: the projection along the pulses, or over ground the space-time weights.

use std::ops::Range;
use std::sync::Arc;

use crate::dsp::cell::Cell;
use crate::dsp::excision::slow_time::SlowTime;
use crate::dsp::excision::whitener::Whitener;
use crate::dsp::plan::Plan;
use crate::dsp::stap::space_time::SpaceTime;
use crate::numeric::kernels::RowsMut;
use crate::numeric::math::C32;

#[derive(Debug)]
pub(crate) struct InverseCovariance {
    pub whitener: Whitener,
    pub slow_time: SlowTime,
    /// In place of `slow_time`, in the columns before `end`.
    pub space_time: Option<Arc<SpaceTime>>,
    pub end: usize,
}

impl InverseCovariance {
    /// The weights that leave the windows as they are.
    pub fn identity(plan: &Plan) -> Self {
        let (radar, layout) = (&plan.radar, &plan.layout);
        Self {
            whitener: Whitener::new(radar.rx, layout.lags),
            slow_time: SlowTime::new(&plan.basis, layout.stretches.len(), radar.pulses),
            space_time: None,
            end: layout.width,
        }
    }

    /// The space-time weights are copied too, because the canceller reuses its own.
    pub fn copy_from(&mut self, other: &Self) {
        self.whitener.copy_from(&other.whitener);
        self.slow_time.copy_from(&other.slow_time);
        self.space_time = other.space_time.as_deref().cloned().map(Arc::new);
        self.end = other.end;
    }

    /// The runs within `columns` that have the same weights throughout, each with the index of its
    /// stretch or segment.
    pub fn runs<'a>(
        &'a self,
        plan: &'a Plan,
        columns: Range<usize>,
    ) -> impl Iterator<Item = (usize, Range<usize>)> {
        let parts =
            self.space_time.as_ref().map_or(&plan.layout.stretches, |all| &all.tiling.segments);
        let mut next = parts.partition_point(|part| part.end <= columns.start);
        let inside = move |index: usize| {
            parts.get(index).is_some_and(|part| part.start < columns.end && part.end <= self.end)
        };
        std::iter::from_fn(move || {
            let first = Some(next).filter(|&index| inside(index))?;
            next += 1;
            while inside(next) && self.space_time.is_none() && self.slow_time.is_like_the_last(next)
            {
                next += 1;
            }
            Some((
                first,
                parts[first].start.max(columns.start)..parts[next - 1].end.min(columns.end),
            ))
        })
    }

    /// The share of an echo at `cell` that the clutter filter leaves, where it leaves the most.
    pub fn share_left(&self, plan: &Plan, cell: Cell) -> f32 {
        let degrees = plan
            .layout
            .stretches_at(cell.delay)
            .map(|stretch| self.slow_time.degrees[stretch])
            .min();
        plan.clutter_gains
            [degrees.unwrap_or(0) * plan.beams.dopplers + plan.beams.nearest_doppler(cell.doppler)]
    }

    /// The run of columns that these weights leave as they are, if there is one that is most of a window.
    pub fn untouched(&self, plan: &Plan) -> Range<usize> {
        let runs = self.runs(plan, 0..plan.layout.width).filter(|_| self.space_time.is_none());
        let mut whole = runs.filter(|run| self.slow_time.leaves_all_in(run.0)).map(|run| run.1);
        whole.find(|run| 8 * run.len() >= 7 * plan.layout.width).unwrap_or(0..0)
    }

    /// Weights whitened windows, but for some columns that are `untouched`, which it does not write.
    /// `scratch` is as [`SlowTime::project`] needs it for a whole row.
    pub fn apply(
        &self,
        plan: &Plan,
        (windows, untouched): (&[C32], &Range<usize>),
        out: &mut [C32],
        scratch: &mut [C32],
    ) {
        let (channels, width, heard) = (plan.radar.rx, plan.layout.width, &plan.layout.heard);
        if let Some(space_time) = &self.space_time {
            return space_time.apply(windows, self.end, out);
        }
        for (out, row) in out.chunks_exact_mut(width).zip(windows.chunks_exact(width)) {
            out[..untouched.start].copy_from_slice(&row[..untouched.start]);
            out[untouched.end..].copy_from_slice(&row[untouched.end..]);
            out[..heard.start].fill(C32::ZERO);
            out[heard.end..].fill(C32::ZERO);
        }
        for (stretch, columns) in self.runs(plan, 0..width) {
            for channel in 0..channels {
                let rows = RowsMut(&mut out[channel * width + columns.start..], channels * width);
                self.slow_time.project(stretch, rows, columns.len(), scratch);
            }
        }
    }
}
