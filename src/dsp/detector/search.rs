//! Forms every beam's map, and finds the peaks in them and the reference levels round each.

use std::sync::Arc;

use crate::dsp::cell::Cell;
use crate::dsp::clean::echo::Echo;
use crate::dsp::compression::filter::Request;
use crate::dsp::compression::former::Former;
use crate::dsp::compression::replica::Replica;
use crate::dsp::compression::transform::Spectra;
use crate::dsp::detector::cfar::{Flat, PATCH_CELLS, roughly_under};
use crate::dsp::detector::maps::{Maps, Place};
use crate::dsp::detector::peak::{Floor, MAX_PEAKS, Peak, Peaks};
use crate::dsp::detector::peak_finder::{GridPeak, PeakFinder};
use crate::dsp::plan::Plan;
use crate::dsp::plan::layout::MANY_PULSES;
use crate::dsp::plan::thresholds::MAX_FAINT;
use crate::dsp::plan::thresholds::{BRIGHT, WORTH_FITTING};
use crate::dsp::stap::residual::Residual;

/// The most that a peak loses by falling between the cells along all three axes: 1.6 dB each.
const SCALLOPING: f32 = 0.33;
/// Few lose more than this, and the tracker can spare those.
const USUAL_SCALLOPING: f32 = 0.5;
/// So many Doppler bins, evenly spread, tell how much of a map is raised.
const ENOUGH_LINES: usize = 256;

pub(crate) struct Search {
    plan: Arc<Plan>,
    former: Former,
    maps: Maps,
    cells: Vec<f32>,
    finder: PeakFinder,
}

impl Search {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            former: Former::new(plan),
            maps: Maps::new(plan),
            finder: PeakFinder::new(plan),
            cells: vec![0.0; plan.settings.detector.training_cells.max(PATCH_CELLS)],
        }
    }

    /// Fills `peaks` from the `spectra` of a `residual`, and reads the reference levels round its `echoes`.
    /// `tapered` maps give the peaks alone.
    pub fn process(
        &mut self,
        (residual, spectra): (&Residual, &Spectra),
        tapered: bool,
        echoes: &mut [Echo],
        peaks: &mut Peaks,
    ) {
        let plan = self.plan.clone();
        let grid = &plan.beams;
        peaks.strong.clear();
        peaks.faint.clear();
        peaks.overflowed = false;
        let mut gain = 0.0;
        for ambiguity in 0..grid.ambiguities {
            let weights = &residual.weights;
            let request = Request {
                cpi: residual.cpi,
                spectra,
                weights,
                replica: Replica::ElementBank,
                ambiguity,
                tapered,
            };
            if ambiguity % grid.together == 0 {
                gain = self.former.form(request, &mut self.maps.powers);
                self.maps.measure(grid.ambiguities - ambiguity);
            }
            self.maps.choose(ambiguity % grid.together);
            if ambiguity == 0 && !tapered {
                let map = self.maps.map(0);
                let level = self.maps.flats[0].level;
                let [calm, all] = [10.0 * level, f32::MAX]
                    .map(|limit| roughly_under((map, grid.beams[0].points), ENOUGH_LINES, limit).1);
                peaks.floor =
                    Floor { level: level.into(), gain, raised_share: (all - calm) / all.max(1.0) };
            }
            self.maps.pool();
            if residual.interference.image.is_real {
                self.maps.flats.iter_mut().for_each(Flat::allow_for_real_noise);
            }
            // Dense bursts leave fainter ones under the blanker's threshold, which a few pulses neither
            // average out nor show along Doppler.
            if plan.radar.pulses < MANY_PULSES {
                let kept = (1.0 - weights.slow_time.burst_share).max(0.5);
                self.maps.flats.iter_mut().for_each(|flat| flat.threshold /= kept * kept);
            }
            (0..grid.beams.len())
                .for_each(|beam| self.pick(beam, ambiguity, (residual, echoes), peaks));
            for echo in echoes.iter_mut().filter(|_| !tapered) {
                let cell = echo.cell.folded(plan.layout.gates, grid.ambiguities, 2.0);
                if cell.ambiguity as usize == ambiguity {
                    let (beam, bin) =
                        (grid.nearest_beam(cell.spatial), grid.nearest_doppler(cell.doppler));
                    let point = grid.beams[beam].point(cell.delay).round() as usize;
                    echo.reference =
                        self.maps.reference_levels(Place { beam, bin, point }, &mut self.cells);
                }
            }
        }
        peaks.strong.sort_unstable_by(|a, b| b.power.total_cmp(&a.power));
    }

    fn pick(
        &mut self,
        beam: usize,
        ambiguity: usize,
        (residual, echoes): (&Residual, &[Echo]),
        peaks: &mut Peaks,
    ) {
        let flat = self.maps.flats[beam];
        let worth = WORTH_FITTING as f32 * flat.threshold;
        let (dopplers, share) =
            (self.plan.beams.dopplers, self.plan.faint_share(residual.interference.adapts) as f32);
        let faint = share * flat.threshold;
        let limits = [(SCALLOPING * worth).min(USUAL_SCALLOPING * faint), worth.min(faint)];
        for first in (0..dopplers).step_by(self.finder.band) {
            let band = (beam, first..dopplers.min(first + self.finder.band));
            for peak in self.finder.find((&self.plan, &self.maps), band, limits) {
                let GridPeak { place, power, .. } = *peak;
                // Fitted echoes may come to leave the training cells, so a bright peak is kept whatever
                // they say. The ground will not, and there it must stand over the quieter ranges.
                let (range, is_ground) = (
                    self.maps.along_range(place, &mut self.cells),
                    residual.weights.space_time.is_some(),
                );
                let threshold =
                    range.threshold.max(if is_ground { range.own_threshold } else { 0.0 });
                let bright = BRIGHT as f32 * flat.threshold;
                let is_faint = power <= worth
                    || power < WORTH_FITTING as f32 * threshold
                        && (power < bright
                            || is_ground
                                && power
                                    < bright * self.maps.quiet_range(place, &mut self.cells)
                                        / flat.level);
                if is_faint && (power <= share * threshold || peaks.faint.len() == MAX_FAINT) {
                    continue;
                }
                let cell = Cell { ambiguity: ambiguity as i32, ..peak.cell(&self.plan) };
                let overlaps = |echo: &Echo| self.plan.layout.overlap(echo.cell.delay, cell.delay);
                let is_alone = is_faint && !echoes.iter().any(overlaps);
                let reference = match is_alone && is_ground {
                    true => self.maps.over_ground(place, range, &mut self.cells),
                    false => self.maps.survey(place, range, is_alone, &mut self.cells),
                };
                let power = f64::from(power);
                if is_faint {
                    peaks.faint.push(Peak { cell, power, reference });
                    continue;
                }
                if peaks.strong.len() == MAX_PEAKS {
                    peaks
                        .strong
                        .select_nth_unstable_by(MAX_PEAKS / 2, |a, b| b.power.total_cmp(&a.power));
                    peaks.strong.truncate(MAX_PEAKS / 2);
                    peaks.overflowed = true;
                }
                peaks.strong.push(Peak { cell, power, reference });
            }
        }
    }
}
