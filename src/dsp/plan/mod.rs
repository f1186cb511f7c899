//! Everything that the stages work out once from the config and then share.

pub(crate) mod bank;
pub(crate) mod beams;
pub(crate) mod clutter_basis;
pub(crate) mod filters;
mod folding;
pub(crate) mod layout;
mod nadir;
pub(crate) mod pulse;
mod shares;
pub(crate) mod sidelobes;
pub(crate) mod spline;
pub(crate) mod thresholds;
pub(crate) mod tiling;
mod window;

use std::ops::Range;

use crate::dsp::cell::{Apart, Cell};
use crate::dsp::plan::bank::Bank;
use crate::dsp::plan::beams::Beams;
use crate::dsp::plan::clutter_basis::ClutterBasis;
use crate::dsp::plan::layout::Layout;
use crate::dsp::plan::nadir::Nadir;
use crate::dsp::plan::pulse::PulseTable;
use crate::dsp::plan::sidelobes::Sidelobes;
use crate::dsp::plan::thresholds::Faint;
use crate::dsp::plan::tiling::Tiling;
use crate::dsp::settings::{ReceiverKind, Settings, Taper};
use crate::error::Result;
use crate::numeric::math::{C64, gain, turn, wrap};
use crate::radar::{Position, Radar, Zero};

pub(crate) struct Plan {
    pub radar: Radar,
    pub settings: Settings,
    pub layout: Layout,
    pub pulses: PulseTable,
    /// The filters, where a taper makes them differ from the pulses.
    pub tapered: Option<PulseTable>,
    pub bank: Bank,
    /// The clutter filter's basis, and degrees × Doppler bins: what it leaves of an echo.
    pub basis: ClutterBasis,
    pub clutter_gains: Vec<f32>,
    /// For space-time weights, if the platform moves.
    pub tiling: Option<Tiling>,
    pub beams: Beams,
    pub sidelobes: Sidelobes,
    pub tapered_sidelobes: Sidelobes,
    /// See [`thresholds::threshold`].
    pub threshold: f64,
    /// See [`thresholds::least_fitted`].
    pub least_fitted: f64,
    pub faint: Faint,
    pub nadir: Nadir,
}

impl Plan {
    pub fn new(radar: &Radar, settings: &Settings) -> Result<Self> {
        let layout = Layout::new(radar, settings)?;
        settings.probe.iter().try_for_each(|&probe| settings.receiver.check_probe(probe))?;
        let table = |taper| PulseTable::new(radar, &layout, &settings.element_responses, taper);
        let (pulses, taper) = (table(Taper::None), settings.receiver.taper);
        let tapered = settings.is_tapered().then(|| table(taper));
        let filters = tapered.as_ref().unwrap_or(&pulses);
        let bank =
            Bank::new(&layout, filters, layout.filters.pass_hz * radar.pri_s / layout.gates as f64);
        let tiling = (settings.adapt.enabled && radar.platform.is_some())
            .then(|| Tiling::new(radar, &layout, settings.cores));
        let (beams, basis) = (
            Beams::new(radar, &layout, (filters, &bank), tiling.as_ref(), settings.every_gate),
            ClutterBasis::new(radar),
        );
        let threshold = thresholds::threshold(radar, &beams, settings.detector.false_alarm_rate);
        Ok(Self {
            radar: radar.clone(),
            settings: settings.clone(),
            clutter_gains: basis.gains(radar.pulses, beams.dopplers),
            sidelobes: Sidelobes::new(radar, &layout, &bank, &beams, false),
            tapered_sidelobes: Sidelobes::new(radar, &layout, &bank, &beams, true),
            threshold,
            least_fitted: thresholds::least_fitted(
                radar,
                &beams,
                settings.detector.false_alarm_rate,
            ),
            faint: Faint::new(radar, &beams, settings, threshold),
            nadir: Nadir::new(radar, &layout, tiling.as_ref(), beams.beams[0].resolution),
            layout,
            pulses,
            tapered,
            bank,
            basis,
            tiling,
            beams,
        })
    }

    /// Samples in one CPI's windows, without and with their history.
    pub fn cube(&self) -> usize {
        self.radar.pulses * self.radar.rx * self.layout.width
    }

    pub fn received_cube(&self) -> usize {
        self.radar.pulses * self.radar.rx * self.layout.stride()
    }

    /// What each channel is multiplied by: `[receiver]`'s corrections and the calibration's.
    pub fn channel_gains(&self) -> Vec<C64> {
        let (receiver, errors) = (&self.settings.receiver, &self.settings.channel_errors);
        let entry = |values: &[f64], channel: usize| values.get(channel).copied().unwrap_or(0.0);
        // The mixer undoes a delay after it has retuned, which turns the channel by this much a sample.
        let turns = self.radar.tuning_offset_hz() / self.radar.sample_rate_hz;
        let correction = |channel: usize| {
            gain(entry(&receiver.gain_db, channel), entry(&receiver.phase_deg, channel))
                * errors
                    .get(channel)
                    .map_or(C64::ONE, |error| turn(turns * error.delay) / error.gain)
        };
        (0..self.radar.rx).map(correction).collect()
    }

    /// The input frames that some CPIs are made from. Windows and filters reach past both ends.
    pub fn frames_for(&self, cpis: &Range<u64>) -> Range<u64> {
        let Layout { width, gates, first, lead, history, .. } = self.layout;
        let beyond = (first + width).saturating_sub(gates);
        let [before, after] = [beyond.max(lead + history), beyond]
            .map(|columns| (columns + lead) as f64 * self.radar.pri_samples() / gates as f64);
        let start = |cpi: u64| self.radar.schedule().cpi_start(cpi);
        let reach = (self.layout.filters.equaliser_reach * self.layout.filters.decimation) as f64;
        (start(cpis.start) - before - reach) as u64..(start(cpis.end) + after + reach).ceil() as u64
    }

    /// Whether the output at a cell is cleared of the other fitted echoes.
    pub fn nulls_echoes(&self, adapting: bool) -> bool {
        adapting && self.settings.receiver.kind == ReceiverKind::ElementBank
    }

    /// The tracker's threshold as a share of the detector's. The maps are those of the receiver that
    /// nulls echoes, so no other may see anything faint in them.
    pub fn faint_share(&self, adapting: bool) -> f64 {
        if self.nulls_echoes(adapting) { self.faint.share } else { 1.0 }
    }

    /// Gates to a resolution cell in the look direction.
    pub fn resolution(&self) -> f64 {
        self.beams.beams[0].resolution
    }

    /// Gates to the range that the whole chirp's band resolves.
    pub fn cell_gates(&self) -> f64 {
        self.layout.gates as f64 / self.radar.pri_s / self.radar.bandwidth_hz
    }

    /// See [`Layout::walk`].
    pub fn walk(&self, doppler: f64) -> f64 {
        self.layout.walk(&self.radar, doppler)
    }

    pub fn needs_keystone(&self) -> bool {
        self.layout.needs_keystone(&self.radar, self.resolution())
    }

    /// The Doppler at which the radio's own centre frequency shows, and about which images are mirrored.
    pub fn centre_doppler(&self) -> f64 {
        if self.radar.rows_restart { 0.0 } else { -self.radar.book().oscillator(1.0, Zero::Tuned) }
    }

    /// The share of an IQ image that the matched filter gathers into one cell. The image sweeps the
    /// other way, so that is the inverse of the time-bandwidth product of the pulse's lit part.
    pub fn image_gain(&self) -> f64 {
        let band_hz = self.layout.gates as f64 / self.radar.pri_s / self.resolution();
        (self.radar.bandwidth_hz / self.radar.pulse_s / (band_hz * band_hz)).min(1.0)
    }

    /// Echoes of different ambiguity numbers are a resolution cell apart in angle, as the transmitter sees it.
    pub fn apart(&self, a: Cell, b: Cell) -> Apart {
        let resolution =
            |cell: Cell| self.beams.beams[self.beams.nearest_beam(cell.spatial)].resolution;
        let across = |turns: f64, cells: usize| {
            if cells == 1 { 0.0 } else { wrap(turns).abs() * cells as f64 }
        };
        let pris = ((a.delay - b.delay) / self.layout.gates as f64).round() as i32 + a.ambiguity
            - b.ambiguity;
        let labelled = if pris % self.beams.ambiguities as i32 == 0 { 0.0 } else { 1.0 };
        Apart {
            range: self.layout.distance(a.delay, b.delay) / resolution(a).min(resolution(b)),
            angle: across(a.spatial - b.spatial, self.beams.aperture).max(labelled),
            doppler: across(a.doppler - b.doppler, self.radar.pulses),
        }
    }

    /// The most of an echo at `source` that shows at `cell`.
    pub fn coupling(&self, source: Cell, cell: Cell) -> f64 {
        self.sidelobes.coupling(&self.beams, source, cell)
    }

    pub fn cell(&self, position: Position) -> Cell {
        let (pris, doppler) = (
            position.range_m / self.radar.unambiguous_range_m(),
            self.radar.doppler(position.velocity_mps),
        );
        Cell {
            delay: pris.fract() * self.layout.gates as f64,
            ambiguity: pris as i32,
            spatial: self.radar.array().spatial(position.angle_deg),
            doppler,
            walk: self.walk(doppler),
            acceleration: 0.0,
        }
    }

    pub fn position(&self, cell: Cell) -> Position {
        let pris = cell.delay.max(0.0) / self.layout.gates as f64 + f64::from(cell.ambiguity);
        Position {
            range_m: pris * self.radar.unambiguous_range_m(),
            angle_deg: self.radar.array().angle_deg(cell.spatial),
            velocity_mps: self.radar.velocity_mps(cell.doppler),
        }
    }
}
