//! The working sample rate and the shape of a CPI's receive windows.
//!
//! The mixer resamples to a whole number of *gates* per PRI, whatever the input rate. Each pulse
//! then has a window of `width` columns, one gate apart, that holds every delay up to a PRI whole.
//! With `receiver.window_m` it holds fewer, and the gates between the windows are never made.

use std::ops::Range;

use crate::dsp::plan::filters::Filters;
use crate::dsp::plan::window::{self, FEWEST_COLUMNS};
use crate::dsp::settings::Settings;
use crate::error::{Result, bail};
use crate::radar::Radar;

/// The most samples in a CPI's windows, over all channels.
pub(crate) const MAX_CPI_SAMPLES: usize = 1 << 26;

/// The most lags of the whitening filter, and the most lags times channels.
const MAX_LAGS: usize = 32;
const MAX_LAGGED_CHANNELS: usize = 64;
/// The fewest columns in a stretch, and the most stretches in a window.
const SHORTEST_STRETCH: usize = 16;
const MAX_STRETCHES: usize = 256;

/// How many CPIs may be under way at once, and the memory that they may take between them.
const MIN_DEPTH: usize = 2;
const MAX_DEPTH: usize = 5;
const DEPTH_BYTES: usize = 64 << 20;
/// A share of a CPI must have this many samples to be worth waking a thread for.
const SHARE_SAMPLES: usize = 1 << 16;

/// A CPI of this many pulses is long: a few echoes or bursts cannot fill its Doppler bins.
pub(crate) const MANY_PULSES: usize = 20;

const MOST_BATCHED: usize = 32;

/// An echo that walks this share of a range cell over a CPI loses 0.1 dB without the keystone.
const STILL_CELLS: f64 = 0.3;

/// Empty columns on each side of a modelled pulse, so that it can be shifted in place.
pub(crate) const MARGIN: usize = 3;

#[derive(Debug, Clone)]
pub(crate) struct Layout {
    pub filters: Filters,
    /// Coarse samples from one gate to the next.
    pub coarse_per_gate: f64,
    pub gates: usize,
    /// Columns in a window: also the length of the bank's FFT.
    pub width: usize,
    /// The gates that are made of each PRI: all of them, or one window with its history.
    pub kept: usize,
    /// The least delay that a window holds, and the end of those that it holds whole.
    pub first: usize,
    pub last: usize,
    /// The delays that are asked for.
    wanted: Range<usize>,
    /// The column of a window in which a pulse with the `first` delay starts.
    pub lead: usize,
    /// Columns that one filtered echo covers, margins included.
    pub span: usize,
    /// Columns in the pulse as it is sent.
    pub pulse: usize,
    /// The columns that hold samples: all of them, unless the capture is gated.
    pub heard: Range<usize>,
    /// Those columns in short runs, each of which is blanked and filtered for clutter as a whole.
    pub stretches: Vec<Range<usize>>,
    /// How far the whitening filter may reach back, and the columns kept ahead of a window for it.
    pub lags: usize,
    pub history: usize,
    /// How many CPIs may be under way at once. The canceller learns from CPIs this far back, so
    /// it follows from the config alone: results must not depend on the machine.
    pub depth: usize,
    /// The threads among which a stage shares one CPI: the cores that the other lanes leave it.
    pub threads: usize,
}

impl Layout {
    pub fn new(radar: &Radar, settings: &Settings) -> Result<Self> {
        let (rate, filters) = (radar.sample_rate_hz, Filters::new(radar, settings)?);
        let pulse_s = (radar.pulse_samples() - 1) as f64 / rate;
        // A response's outer taps are faint, and so are the filters' own, so half of it will do.
        let tail_s = filters.tail_s
            + settings.element_responses.first().map_or(0.0, |taps| (taps.len() / 4) as f64 / rate);

        let shape = |gates: usize| {
            let columns = |seconds: f64| (seconds / radar.pri_s * gates as f64).ceil() as usize;
            let lead = columns(tail_s) + MARGIN;
            (lead, lead + columns(pulse_s + tail_s) + 1 + MARGIN)
        };
        // Aliases may fall on the transition band but not on the passband. The room that a fast
        // FFT length leaves over goes to more gates.
        let least = ((filters.pass_hz + filters.stop_hz) * radar.pri_s).ceil() as usize;
        let shares = settings
            .receiver
            .window_m
            .map(|ends| window::shares(radar, ends))
            .transpose()?
            .flatten();
        let span = shape(least).1;
        let narrowed = shares.as_ref().filter(|_| settings.window.is_none()).and_then(|shares| {
            let delays = window::widened(&window::delays(shares, least), span, least);
            let width = fast_length(FEWEST_COLUMNS.max(delays.len() + span));
            // Windows that reach each other are no saving.
            (width + 2 * MAX_LAGS <= least).then(|| (delays.start.min(least + span - width), width))
        });
        let needed = narrowed.map_or(least + span, |(_, width)| width);
        if needed.saturating_mul(radar.rx * radar.pulses) > MAX_CPI_SAMPLES {
            bail!(
                "radar.pulses = {} by array.rx = {} by {needed} range gates (radar.pri_s = {:?}) \
                 is more than the {MAX_CPI_SAMPLES} samples that a CPI may hold; see receiver.window_m",
                radar.pulses,
                radar.rx,
                radar.pri_s
            );
        }
        let width = fast_length(needed);
        let gates = (least..).take_while(|&gates| gates + shape(gates).1 <= width).last();
        let gates = gates.filter(|_| narrowed.is_none()).unwrap_or(least);
        let (lead, span) = shape(gates);
        let (first, last) = narrowed.map_or((0, gates), |(first, _)| (first, first + width - span));
        let pulse = (radar.pulse_s / radar.pri_s * gates as f64).ceil() as usize;
        let mut heard = 0..width;
        if let Some(window) = &settings.window {
            // A cut rings through the filters, so the gates next to it are left out.
            let gate = |sample: u64| (sample as f64 / radar.pri_samples() * gates as f64) as usize;
            heard = if window.start == 0 { MARGIN } else { gate(window.start) + 2 * lead - MARGIN }
                ..gate(window.end) + MARGIN;
            if window.end as f64 > radar.pri_samples() || heard.len() < pulse + 8 {
                bail!(
                    "timing.window_samples = {} from sample {} must lie within the PRI's {} samples, and be at least {:.0}",
                    window.end - window.start,
                    window.start,
                    radar.pri_samples(),
                    (pulse + 9 + 2 * lead) as f64 / gates as f64 * radar.pri_samples()
                );
            }
        }
        let lags = MAX_LAGS.min(MAX_LAGGED_CHANNELS / radar.rx).min(heard.len() / 8);
        let history = lags.next_multiple_of(8);
        let cube = radar.pulses * radar.rx * width;
        let depth = (DEPTH_BYTES / (3 * 8 * cube)).clamp(MIN_DEPTH, MAX_DEPTH);
        Ok(Self {
            depth,
            threads: (settings.cores / (depth - 1)).min(cube / SHARE_SAMPLES).max(1),
            coarse_per_gate: radar.pri_samples() / (filters.decimation * gates) as f64,
            filters,
            lags,
            history,
            kept: if narrowed.is_some() { history + width } else { gates },
            first,
            last,
            wanted: shares.map_or(0..gates, |shares| window::delays(&shares, gates)),
            stretches: divide(&heard, SHORTEST_STRETCH.max(heard.len().div_ceil(MAX_STRETCHES))),
            gates,
            width,
            lead,
            span: span.next_multiple_of(8).min(width),
            pulse,
            heard,
        })
    }

    /// The lanes that can be kept busy, of those `wanted`.
    pub fn lanes(&self, wanted: usize) -> usize {
        wanted.clamp(1, self.depth - 1)
    }

    /// Whether a CPI takes so much memory that as few as can be are under way.
    pub fn is_large(&self) -> bool {
        self.depth == MIN_DEPTH
    }

    /// The blocks that carry CPIs. Small ones get one more, for the gates to fill meanwhile.
    pub fn blocks(&self) -> usize {
        self.depth + usize::from(!self.is_large())
    }

    /// The length of a window with its history.
    pub fn stride(&self) -> usize {
        self.history + self.width
    }

    /// Whether the end of the capture cut a CPI's last window short, given each one's `valid` columns.
    pub fn is_cut_short(&self, valid: &[usize]) -> bool {
        valid.last() != Some(&self.width)
    }

    /// Gates from the start of a window's history to its pulse.
    pub fn before(&self) -> usize {
        self.history + self.lead
    }

    /// Whether a window holds only part of a PRI's delays.
    pub fn is_narrowed(&self) -> bool {
        self.kept < self.gates
    }

    /// The columns by which an echo at this delay lies after one at the `first`.
    pub fn column(&self, delay: f64) -> f64 {
        delay - self.first as f64
    }

    /// The stretches that hold any of the pulse of an echo at this delay.
    pub fn stretches_at(&self, delay: f64) -> Range<usize> {
        let first = self.column(delay).max(0.0) as usize + self.lead;
        self.stretches.partition_point(|stretch| stretch.end <= first)
            ..self.stretches.partition_point(|stretch| stretch.start < first + self.pulse)
    }

    /// The delays that are searched: those that a window holds whole, or with half of the pulse in a gated one.
    pub fn delays(&self) -> Range<usize> {
        if self.heard.len() == self.width {
            return self.first..self.last;
        }
        let delay = |column: usize| column.saturating_sub(self.lead + self.pulse / 2);
        delay(self.heard.start)..delay(self.heard.end)
    }

    /// Those of them that are asked for, of which there is always one.
    pub fn shown(&self) -> Range<usize> {
        let searched = self.delays();
        let start = self.wanted.start.clamp(searched.start, searched.end - 1);
        start..self.wanted.end.clamp(start + 1, searched.end)
    }

    /// The gates that an echo with this Doppler walks from the middle of a CPI to its end.
    pub fn walk(&self, radar: &Radar, doppler: f64) -> f64 {
        let gates_per_turn = self.gates as f64 / radar.pri_s / radar.carrier_hz;
        -doppler * gates_per_turn * radar.pulses as f64 / 2.0
    }

    /// The pulses that a thread takes at a time. Memory is read faster in long runs.
    pub fn batch(&self, pulses: usize) -> usize {
        pulses.div_ceil(self.threads).min(MOST_BATCHED)
    }

    /// Whether the fastest unaliased echo walks too far, with so many gates to a resolution cell.
    pub fn needs_keystone(&self, radar: &Radar, resolution: f64) -> bool {
        radar.pulses > 1 && 2.0 * self.walk(radar, 0.5).abs() > STILL_CELLS * resolution
    }

    /// Columns between two delays, the short way round the PRI.
    pub fn distance(&self, a: f64, b: f64) -> f64 {
        let (apart, gates) = ((a - b).abs(), self.gates as f64);
        // The remainder is slow, and seldom needed.
        let apart = if apart < gates { apart } else { apart % gates };
        apart.min(gates - apart)
    }

    /// Whether echoes at two delays share any samples.
    pub fn overlap(&self, a: f64, b: f64) -> bool {
        self.distance(a, b) < self.reach()
    }

    /// Echoes this many gates apart share no samples.
    pub fn reach(&self) -> f64 {
        (self.span - 2 * MARGIN) as f64
    }
}

/// `columns` in nearly equal runs of at least `length`, which are whole vectors where they can be.
pub(crate) fn divide(columns: &Range<usize>, length: usize) -> Vec<Range<usize>> {
    let count = (columns.len() / length.next_multiple_of(8)).max(1);
    let edge = |index: usize| {
        if index == count {
            columns.end
        } else {
            columns.start + columns.len() / 8 * index / count * 8
        }
    };
    (0..count).map(|index| edge(index)..edge(index + 1)).collect()
}

/// The length from `least` on, a multiple of 16, that is quickest to transform and work on.
pub(crate) fn fast_length(least: usize) -> usize {
    let doubled = |odd: usize| odd * least.div_ceil(odd).next_power_of_two().max(16);
    let cost = |length: &usize| length * if length.is_power_of_two() { 4 } else { 5 };
    [1, 3, 5, 9].into_iter().map(doubled).min_by_key(cost).unwrap_or(least)
}
