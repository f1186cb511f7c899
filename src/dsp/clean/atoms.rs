//! The atoms that an echo at one cell is made of. Together they are its *basis*.
//!
//! An *atom* is a vector over the pulses times a template over channels and columns, summed over a
//! few *terms*. A plain echo has one term. A fractional Δf·T gives it one for each tone, and a range
//! walk one for each of the delays between which it is interpolated.
//!
//! The first [`POINT_ATOMS`] are a point echo and its slopes along the [`AXES`]. The rest span what
//! imperfect hardware and a real target do to it.

use std::f64::consts::PI;
use std::ops::Range;

use crate::dsp::cell::Cell;
use crate::dsp::compression::replica::Replica;
use crate::dsp::plan::Plan;
use crate::dsp::plan::layout::{Layout, MARGIN};
use crate::numeric::math::C32;
use crate::numeric::room::Room;
use crate::radar::{MAX_ELEMENTS, Radar};

/// Delay, Doppler, angle, walk and acceleration.
pub(crate) const AXES: usize = 5;
pub(crate) const POINT_ATOMS: usize = 1 + AXES;
/// Each term's vector over the pulses comes plain, times the time, and times its square.
pub(crate) const ENVELOPES: usize = 3;
/// Templates of a point echo: itself, and its slopes by delay and by angle.
pub(crate) const POINT_TEMPLATES: usize = 3;
/// The delays of the copies that stand for an uneven response, in gates.
pub(crate) const SHIFTS: [isize; 2 * MARGIN] = [-1, 1, -2, 2, -3, 3];
pub(crate) const MAX_ATOMS: usize = POINT_ATOMS + 3 * MAX_ELEMENTS + SHIFTS.len() + ENVELOPES - 1;

/// The most delays in a walk, and the most terms if there are several.
const MAX_NODES: usize = 16;
const MAX_TERMS: usize = 32;
/// No target is faster, and a clock that is 100 ppm out seems no faster. A fit to a burst would use any
/// walk that it is allowed, at a cost that grows as its square.
const FASTEST_MPS: f64 = 15e3;
/// The energy, over the noise, that a walk's interpolation or a trimmed tail may leave of an echo.
pub(crate) const LEFT_OVER: f64 = 0.3;

/// The ways in which an echo can differ from a point's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Distortion {
    /// The gain of each receive channel.
    Receive,
    /// The gain of each transmit element, and the delay of each receive channel.
    Board,
    /// A response that is not flat, or a target a little longer than a point.
    Response,
    /// An amplitude that changes within the CPI.
    Fading,
}

impl Distortion {
    pub const ALL: [Self; 4] = [Self::Receive, Self::Board, Self::Response, Self::Fading];
}

/// For each kind of distortion, the energy that one of its atoms is expected to have.
pub(crate) type Errors = [f64; Distortion::ALL.len()];

/// The sizes that all of a radar's bases share.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sizes {
    pub tx: usize,
    pub channels: usize,
    pub pulses: usize,
    pub tones: usize,
    pub most_nodes: usize,
    /// In gates, from the middle of the CPI.
    pub longest_walk: f64,
    pub longest_template: usize,
    /// The phase that the edge of the band gains in a gate.
    edge: f64,
}

impl Sizes {
    pub fn new(plan: &Plan) -> Self {
        Self::of(&plan.radar, &plan.layout, plan.basis.tones.len(), plan.resolution())
    }

    /// With so many gates to a resolution cell.
    pub fn of(radar: &Radar, layout: &Layout, tones: usize, resolution: f64) -> Self {
        let fastest = 2.0 * FASTEST_MPS / radar.propagation_mps;
        // That of a Doppler which has aliased once, and some to spare.
        let spare = (resolution / 2.0).min(fastest * (radar.pulses * layout.gates) as f64 / 2.0);
        let longest_walk = (layout.walk(radar, 1.5).abs() + spare).min(layout.width as f64 / 4.0);
        let mut sizes = Self {
            tx: radar.tx,
            channels: radar.rx,
            pulses: radar.pulses,
            tones,
            most_nodes: MAX_NODES.min(radar.pulses).min(MAX_TERMS / tones).max(1),
            longest_walk,
            longest_template: (layout.span + layout.lags + 2 * longest_walk.ceil() as usize + 1)
                .next_multiple_of(8),
            edge: PI * radar.band_hz() * radar.pri_s / layout.gates as f64,
        };
        sizes.most_nodes = sizes.nodes(longest_walk, 1e8);
        sizes
    }

    /// The delays needed for the walk of an echo of this `power`. With one, the slope stands in for
    /// the walk; with more, Chebyshev's nodes leave `2(z/2)ⁿ/n!` of a phase that swings by ±z.
    pub fn nodes(&self, walk: f64, power: f64) -> usize {
        let (swing, mut nodes) = (self.edge * walk.abs(), 2);
        let mut error = swing * swing / 4.0;
        if 4.0 * error * error * power < LEFT_OVER {
            return 1;
        }
        while error * error * power > LEFT_OVER && nodes < self.most_nodes {
            nodes += 1;
            error *= swing / 2.0 / nodes as f64;
        }
        nodes.min(self.most_nodes)
    }

    /// The atoms of one kind of distortion.
    pub fn atoms_of(&self, distortion: Distortion) -> Range<usize> {
        let counts = [self.channels, self.tx + self.channels, SHIFTS.len(), ENVELOPES - 1];
        let first = POINT_ATOMS + counts[..distortion as usize].iter().sum::<usize>();
        first..first + counts[distortion as usize]
    }

    pub fn atoms(&self, distorted: bool) -> usize {
        if distorted { self.atoms_of(Distortion::Fading).end } else { POINT_ATOMS }
    }

    pub fn templates(&self, distorted: bool) -> usize {
        POINT_TEMPLATES
            + if distorted { self.atoms_of(Distortion::Fading).start - POINT_ATOMS } else { 0 }
    }

    /// The most that a basis's vectors over the pulses take.
    pub fn slow_samples(&self) -> usize {
        self.kept(self.most_terms()) * (self.pulses + 2)
    }

    /// How many of those a basis keeps.
    pub fn kept(&self, terms: usize) -> usize {
        terms + (ENVELOPES - 1) * self.tones
    }

    /// The most that all of a basis's templates take.
    pub fn template_samples(&self, distorted: bool) -> usize {
        self.templates(distorted) * self.most_terms() * self.channels * self.longest_template
    }

    /// An atom's envelope and template.
    pub fn parts(&self, atom: usize) -> (usize, usize) {
        let fading = POINT_ATOMS + 2 * self.channels + self.tx + SHIFTS.len();
        match atom {
            0..POINT_ATOMS => [(0, 0), (0, 1), (1, 0), (0, 2), (1, 1), (2, 0)][atom],
            _ if atom < fading => (0, atom - POINT_ATOMS + POINT_TEMPLATES),
            _ => (1 + atom - fading, 0),
        }
    }

    pub fn most_terms(&self) -> usize {
        self.tones * self.most_nodes
    }

    /// Whether distortions are few enough to model.
    pub fn can_distort(&self) -> bool {
        self.tones * self.templates(true) <= 16 * MAX_TERMS
    }
}

/// For each of N sets, the templates from its first to its last, given pairs of a set and a template.
pub(crate) fn spans<const N: usize>(
    members: impl Iterator<Item = (usize, usize)>,
) -> [Range<usize>; N] {
    let mut ends = [(usize::MAX, 0); N];
    for (set, template) in members {
        let (first, end) = &mut ends[set];
        (*first, *end) = (template.min(*first), (template + 1).max(*end));
    }
    ends.map(|(first, end)| first.min(end)..end)
}

/// All that an [`EchoBasis`] is made from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct BasisSpec {
    pub cpi: u64,
    pub cell: Cell,
    pub nodes: usize,
    /// The power that it is made for. The fainter the echo, the more of its tails is lost in the noise.
    pub power: f64,
    pub distorted: bool,
    pub replica: Replica,
    /// Whether it is a filter, which has the receiver's taper.
    pub tapered: bool,
}

impl BasisSpec {
    pub fn point(cpi: u64, cell: Cell, nodes: usize) -> Self {
        Self {
            cpi,
            cell,
            nodes,
            power: f64::INFINITY,
            distorted: false,
            replica: Replica::ElementBank,
            tapered: false,
        }
    }
}

/// The atoms of one echo, whitened.
pub(crate) struct EchoBasis {
    /// What it was last made for.
    pub spec: Option<BasisSpec>,
    /// The column where its templates start, and their length.
    pub origin: isize,
    pub len: usize,
    /// The part of that length which counts.
    pub used: Range<usize>,
    pub terms: usize,
    /// Its terms, then the first node's in the other envelopes: each a vector over the pulses, with one
    /// more at each end for the neighbouring windows.
    pub slow: Room,
    /// Templates × terms × channels × columns.
    pub templates: Room,
}

impl EchoBasis {
    pub fn several(count: usize, sizes: &Sizes) -> Vec<Self> {
        let [slow, templates] = [sizes.slow_samples(), sizes.template_samples(sizes.can_distort())]
            .map(|len| Room::several(count, len));
        let empty = |(slow, templates)| Self {
            spec: None,
            origin: 0,
            len: 0,
            used: 0..0,
            terms: 0,
            slow,
            templates,
        };
        slow.zip(templates).map(empty).collect()
    }

    /// From the start of one template on.
    pub fn template(&self, sizes: &Sizes, index: usize) -> &[C32] {
        &self.templates[index * self.terms * sizes.channels * self.len..]
    }

    /// One row of `slow`, over the CPI's own pulses.
    pub fn along_pulses(&self, sizes: &Sizes, row: usize) -> &[C32] {
        &self.slow[row * (sizes.pulses + 2) + 1..][..sizes.pulses]
    }

    /// Its columns that lie within `columns`.
    pub fn within(&self, columns: Range<usize>) -> Range<usize> {
        let clamp = |column: isize| {
            column.clamp(columns.start as isize, columns.end.max(columns.start) as isize) as usize
        };
        clamp(self.origin + self.used.start as isize)..clamp(self.origin + self.used.end as isize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{TABLE_I, setup_from};

    #[test]
    fn a_walk_may_be_that_of_any_real_target_and_no_more_than_half_a_cell_beyond_its_dopplers() {
        // In metres: 15 km/s for half a CPI, or half a cell; and half a CPI at 1.5 × 150 m/s.
        for (pulses, spare_m) in [(8, Some(6.0)), (4096, None)] {
            let (radar, settings, _) =
                setup_from(&TABLE_I.replace("pulses = 8", &format!("pulses = {pulses}")));
            let plan = Plan::new(&radar, &settings).unwrap();
            let gate_m = radar.unambiguous_range_m() / plan.layout.gates as f64;
            let expected_m =
                spare_m.unwrap_or(plan.resolution() * gate_m / 2.0) + 225.0 * radar.cpi_s() / 2.0;
            assert!((Sizes::new(&plan).longest_walk * gate_m / expected_m - 1.0).abs() < 1e-3);
        }
    }
}
