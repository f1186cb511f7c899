//! Everything that the stages work out once from the config and then share.

use std::ops::Range;

use crate::dsp::beamformer::adaptive::inverse_covariance::Tiling;
use crate::dsp::beamformer::beams::Beams;
use crate::dsp::clean::echo::Cell;
use crate::dsp::detector::nadir::Nadir;
use crate::dsp::layout::Layout;
use crate::dsp::matched_filter::pulse::PulseTable;
use crate::dsp::settings::{ReceiverKind, Settings, Taper};
use crate::error::Result;
use crate::radar::{Position, Radar};

/// The most CPIs that may be under way at once, and the memory that they may take between them.
const MAX_DEPTH: usize = 5;
const DEPTH_BYTES: usize = 64 << 20;

pub(crate) struct Plan {
    pub radar: Radar,
    pub settings: Settings,
    pub(crate) layout: Layout,
    pub(crate) pulses: PulseTable,
    /// The filters, where a taper makes them differ from the pulses.
    pub(crate) tapered: Option<PulseTable>,
    pub(crate) tiling: Tiling,
    pub(crate) beams: Beams,
    pub(crate) nadir: Nadir,
}

impl Plan {
    pub fn new(radar: &Radar, settings: &Settings) -> Result<Self> {
        let layout = Layout::new(radar, settings)?;
        let table = |taper| PulseTable::new(radar, &layout, &settings.element_responses, taper);
        let (pulses, taper) = (table(Taper::None), settings.receiver.taper);
        let tapered = (taper != Taper::None).then(|| table(taper));
        let tiling = if settings.adapt.enabled && radar.platform.is_some() {
            Tiling::space_time(radar, &layout)
        } else {
            Tiling::spatial(radar, &layout)
        };
        let beams = Beams::new(
            radar,
            &layout,
            tapered.as_ref().unwrap_or(&pulses),
            &tiling,
            &settings.detector,
        );
        let nadir = Nadir::new(radar, &layout, &tiling, beams.beams[0].resolution);
        Ok(Self {
            radar: radar.clone(),
            settings: settings.clone(),
            layout,
            pulses,
            tapered,
            tiling,
            beams,
            nadir,
        })
    }

    /// Samples in one CPI's windows.
    pub(crate) fn cube(&self) -> usize {
        self.radar.pulses * self.radar.rx * self.layout.width
    }

    /// How many CPIs may be under way at once. The canceller learns from CPIs this far back, so
    /// it follows from the config alone: results must not depend on the machine.
    pub fn depth(&self) -> usize {
        (DEPTH_BYTES / (2 * 8 * self.cube())).clamp(2, MAX_DEPTH)
    }

    /// The input frames that some CPIs are made from. Windows and filters reach past both ends.
    pub fn frames_for(&self, cpis: &Range<u64>) -> Range<u64> {
        let gate = self.radar.pri_samples() / self.layout.gates as f64;
        let reach = (self.layout.width - self.layout.gates + self.layout.lead) as f64 * gate;
        let start = |cpi: u64| cpi as f64 * self.radar.cpi_samples();
        (start(cpis.start) - reach) as u64..(start(cpis.end) + reach).ceil() as u64
    }

    /// Whether the output at a cell is cleared of the other fitted echoes.
    pub(crate) fn nulls_echoes(&self, adapting: bool) -> bool {
        adapting && self.settings.receiver.kind == ReceiverKind::ElementBank
    }

    pub(crate) fn cell(&self, position: Position) -> Cell {
        let pris = position.range_m / self.radar.unambiguous_range_m();
        Cell {
            delay: pris.fract() * self.layout.gates as f64,
            ambiguity: pris as i32,
            spatial: self.radar.spatial(position.angle_deg),
            doppler: self.radar.doppler(position.velocity_mps),
        }
    }

    pub(crate) fn position(&self, cell: Cell) -> Position {
        let pris = cell.delay.max(0.0) / self.layout.gates as f64 + f64::from(cell.ambiguity);
        Position {
            range_m: pris * self.radar.unambiguous_range_m(),
            angle_deg: self.radar.angle_deg(cell.spatial),
            velocity_mps: self.radar.velocity_mps(cell.doppler),
        }
    }
}
