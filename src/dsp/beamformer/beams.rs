//! The search grid: beams, Doppler bins and, for each beam, the band and range step of its replica.

use std::ops::Range;
use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use crate::dsp::beamformer::adaptive::inverse_covariance::Tiling;
use crate::dsp::detector::cfar::Cfar;
use crate::dsp::layout::{Layout, fast_length};
use crate::dsp::matched_filter::pulse::PulseTable;
use crate::dsp::settings::Detect;
use crate::numeric::kernels::{Buffer, Rows, RowsMut, combine};
use crate::numeric::math::{C32, narrow, ramp, wrap};
use crate::radar::Radar;

/// Beams and Doppler bins to a resolution cell. The grid only has to find an echo; the fit places it.
const OVERSAMPLING: f64 = 1.5;
/// Range points to a resolution cell, at the least.
const RANGE_OVERSAMPLING: f64 = 1.5;
/// The share of a replica's energy that the search keeps. The fit uses all of it.
const KEPT_ENERGY: f64 = 0.96;
/// A beam is lit if it gets this share of the look direction's energy.
const LIT_SHARE: f64 = 0.1;

pub(crate) struct Beam {
    pub spatial: f64,
    pub lit: bool,
    /// The conjugate of its steering vector over the receive channels.
    pub receive: Vec<C32>,
    /// Each transmit element's phase in its direction.
    pub transmit: Vec<C32>,
    /// The FFT bins that hold its replica, in two runs because they may wrap round.
    pub band: [Range<usize>; 2],
    pub inverse: Arc<dyn Fft<f32>>,
    /// The outputs of `inverse` that are searched, and the gates from one to the next.
    pub first_point: usize,
    pub points: usize,
    pub step: f64,
    /// Gates to a resolution cell.
    pub resolution: f64,
    /// The points whose replicas start in each segment, and for each point its share in the next.
    pub stretches: Vec<(Range<usize>, usize)>,
    pub shares: Vec<f32>,
    pub cfar: Cfar,
}

impl Beam {
    pub fn bins(&self) -> usize {
        self.band[0].len() + self.band[1].len()
    }
}

pub(crate) struct Beams {
    /// The first points in the look direction.
    pub beams: Vec<Beam>,
    /// The transform of each element's pulse at no delay.
    pub elements: Buffer,
    pub forward: Arc<dyn Fft<f32>>,
    pub inverse: Arc<dyn Fft<f32>>,
    pub dopplers: usize,
    /// Doppler bins × pulses.
    pub doppler_weights: Vec<C32>,
    pub ambiguities: usize,
    /// Stretches of range, each of which keeps its strongest peak.
    pub zones: usize,
    /// Whether the samples say anything about angle.
    pub sees_angle: bool,
    /// Resolution cells in a whole turn of spatial phase.
    pub aperture: usize,
}

impl Beams {
    pub fn new(
        radar: &Radar,
        layout: &Layout,
        pulses: &PulseTable,
        tiling: &Tiling,
        settings: &Detect,
    ) -> Self {
        let mut planner = FftPlanner::new();
        let forward = planner.plan_fft_forward(layout.width);
        let mut elements = Buffer::new(radar.tx * layout.width);
        let rows = elements.chunks_exact_mut(layout.width);
        for (row, pulse) in rows.zip(pulses.undelayed().chunks_exact(layout.span)) {
            row[..layout.span].copy_from_slice(pulse);
        }
        forward.process(&mut elements);

        // With an offset the replica changes with angle, so the transmit array needs beams too.
        let aperture = if radar.offset_hz == 0.0 { radar.rx } else { radar.rx.max(radar.tx) };
        let grid = |cells: usize| {
            if cells == 1 { 1 } else { (OVERSAMPLING * cells as f64).ceil() as usize }
        };
        let count = grid(aperture);
        let spacing = 1.0 / count as f64;
        let designer = Designer { radar, layout, pulses, tiling, settings, elements: &elements };
        let beams = (0..count)
            .map(|index| radar.visible_alias(radar.look_spatial() + index as f64 * spacing))
            .filter(|spatial| spatial.abs() <= radar.spatial(90.0) + spacing / 2.0)
            .map(|spatial| designer.beam(spatial, spacing, &mut planner))
            .collect();

        let dopplers = grid(radar.pulses);
        let row = |bin: usize| ramp(0.0, -(bin as f64) / dopplers as f64).take(radar.pulses);
        Self {
            beams,
            forward,
            inverse: planner.plan_fft_inverse(layout.width),
            dopplers,
            doppler_weights: (0..dopplers).flat_map(row).map(narrow).collect(),
            ambiguities: radar.ambiguities(),
            zones: (2 * layout.gates).div_ceil(layout.span),
            sees_angle: aperture > 1,
            aperture,
            elements,
        }
    }

    pub fn nearest_beam(&self, spatial: f64) -> usize {
        let apart = |&index: &usize| wrap(self.beams[index].spatial - spatial).abs();
        (0..self.beams.len()).min_by(|a, b| apart(a).total_cmp(&apart(b))).unwrap_or(0)
    }

    pub fn nearest_doppler(&self, doppler: f64) -> usize {
        (doppler * self.dopplers as f64).round().rem_euclid(self.dopplers as f64) as usize
    }

    /// Doppler bins that have a gain of their own in a [`InverseCovariance`](crate::dsp::beamformer::adaptive::inverse_covariance::InverseCovariance).
    pub fn gain_bins(&self, tiling: &Tiling) -> usize {
        if tiling.group == 1 { 1 } else { self.dopplers }
    }
}

struct Designer<'a> {
    radar: &'a Radar,
    layout: &'a Layout,
    pulses: &'a PulseTable,
    tiling: &'a Tiling,
    settings: &'a Detect,
    elements: &'a [C32],
}

impl Designer<'_> {
    fn beam(&self, spatial: f64, spacing: f64, planner: &mut FftPlanner<f32>) -> Beam {
        let Self { radar, layout, .. } = self;
        let light = |offset: f64| radar.illumination(spatial + offset * spacing);
        let lit = [-0.5, 0.0, 0.5].into_iter().map(light).fold(0.0, f64::max)
            >= LIT_SHARE * radar.illumination(radar.look_spatial());

        // In a transmit null there is no replica, so take the one from just beside it.
        let nudge = if light(0.0) < 1e-3 { 0.25 * spacing } else { 0.0 };
        let off_look = spatial + nudge - radar.look_spatial();
        let spectrum = self.mean_power(self.elements, layout.width, off_look);
        let (first, bins) = narrowest_band(&spectrum);
        let total: f64 = spectrum.iter().sum();
        let noise_bins = total * total / spectrum.iter().map(|power| power * power).sum::<f64>();
        let length = fast_length(bins.max((RANGE_OVERSAMPLING * noise_bins) as usize));
        let step = layout.width as f64 / length as f64;
        let [first_point, end] = [layout.delays().start, layout.delays().end]
            .map(|delay| (delay as f64 / step).ceil() as usize);
        let points = (end - first_point).max(1);
        let envelope = self.mean_power(self.pulses.undelayed(), layout.span, off_look);
        let stride = (length as f64 / noise_bins).ceil() as usize;
        let end = layout.width.min(first + bins);
        let places = self.segments(&envelope, first_point..first_point + points, step);
        let start = |segment: usize| places.partition_point(|place| place.0 < segment);
        let stretches =
            (1..self.tiling.segments.len()).map(|next| (start(next - 1)..start(next), next - 1));
        Beam {
            spatial,
            lit,
            receive: ramp(0.0, -spatial).take(radar.rx).map(narrow).collect(),
            transmit: ramp(0.0, off_look).take(radar.tx).map(narrow).collect(),
            band: [first..end, 0..first + bins - end],
            inverse: planner.plan_fft_inverse(length),
            first_point,
            points,
            step,
            resolution: layout.width as f64 / noise_bins,
            stretches: stretches.collect(),
            shares: places.iter().map(|place| place.1).collect(),
            cfar: Cfar::new(self.settings, points, stride),
        }
    }

    /// The power of the elements' summed `rows` in one direction, added up over pulses.
    fn mean_power(&self, rows: &[C32], len: usize, off_look: f64) -> Vec<f64> {
        let (mut power, mut sum) = (vec![0.0; len], vec![C32::ZERO; len]);
        let step = self.radar.pulse_step();
        let pulses = if step == 0.0 { 1 } else { 2 * self.radar.tx };
        // A small step still takes the beam all the way round in time.
        let step = if self.radar.ambiguities() == 1 { 1.0 / pulses as f64 } else { step };
        for pulse in 0..pulses {
            let phases = ramp(0.0, off_look + step * pulse as f64);
            let phases: Vec<C32> = phases.take(self.radar.tx).map(narrow).collect();
            combine(RowsMut(&mut sum, 0), &phases, phases.len(), Rows(rows, len), len);
            power.iter_mut().zip(&sum).for_each(|(power, x)| *power += f64::from(x.norm_sqr()));
        }
        power
    }

    fn segments(&self, envelope: &[f64], points: Range<usize>, step: f64) -> Vec<(usize, f32)> {
        let segments = &self.tiling.segments;
        if segments.len() == 1 {
            return Vec::new();
        }
        let mut after = vec![0.0; envelope.len() + 1];
        for column in (0..envelope.len()).rev() {
            after[column] = after[column + 1] + envelope[column];
        }
        let place = |point: usize| {
            let origin = (point as f64 * step).round() as usize;
            let start = origin + self.layout.lead;
            let index = segments.partition_point(|s| s.end <= start).min(segments.len() - 2);
            let boundary = segments[index].end.saturating_sub(origin).min(envelope.len());
            (index, (after[boundary] / after[0]) as f32)
        };
        points.map(place).collect()
    }
}

/// The first bin and the length, both multiples of 8, of the shortest circular run that holds
/// [`KEPT_ENERGY`] of `spectrum`.
fn narrowest_band(spectrum: &[f64]) -> (usize, usize) {
    let groups: Vec<f64> = spectrum.chunks(8).map(|group| group.iter().sum()).collect();
    let wanted = KEPT_ENERGY * groups.iter().sum::<f64>();
    let (mut best, mut end, mut held) = ((0, groups.len()), 0, 0.0);
    for (first, leaving) in groups.iter().enumerate() {
        while held < wanted && end < first + groups.len() {
            held += groups[end % groups.len()];
            end += 1;
        }
        if end - first < best.1 {
            best = (first, end - first);
        }
        held -= leaving;
    }
    (8 * best.0, 8 * best.1.max(1))
}
