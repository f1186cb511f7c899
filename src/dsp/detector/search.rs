//! Forms every beam's map, and finds the peaks in them and the background round each.

use std::sync::Arc;

use crate::dsp::beamformer::filter::Request;
use crate::dsp::beamformer::former::Former;
use crate::dsp::cell::Cell;
use crate::dsp::clean::echo::Echo;
use crate::dsp::cpi::Cpi;
use crate::dsp::detector::cfar::{BRIGHT, Flat, PATCH_CELLS, WORTH_FITTING, roughly_under};
use crate::dsp::detector::maps::{Maps, Place};
use crate::dsp::detector::peak::{Floor, MAX_FAINT, MAX_PEAKS, Peak};
use crate::dsp::detector::summits::{Summit, Summits};
use crate::dsp::layout::MANY_PULSES;
use crate::dsp::matched_filter::replica::Replica;
use crate::dsp::plan::Plan;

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
    summits: Summits,
}

impl Search {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            former: Former::new(plan),
            maps: Maps::new(plan),
            summits: Summits::new(plan),
            cells: vec![0.0; plan.settings.detector.training_cells.max(PATCH_CELLS)],
        }
    }

    /// Searches the CPI's spectra. Leaves it their peaks, strongest first, and its echoes' surroundings.
    pub fn process(&mut self, cpi: &mut Cpi) {
        self.search(cpi, false);
    }

    /// The same on tapered maps, for the peaks alone.
    pub fn process_tapered(&mut self, cpi: &mut Cpi) {
        self.search(cpi, true);
    }

    fn search(&mut self, cpi: &mut Cpi, tapered: bool) {
        let plan = self.plan.clone();
        let grid = &plan.beams;
        cpi.peaks.clear();
        cpi.faint.clear();
        let mut gain = 0.0;
        for ambiguity in 0..grid.ambiguities {
            let (spectra, weights) = (&*cpi.spectra, &cpi.weights);
            let request = Request {
                cpi: cpi.index,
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
                cpi.floor =
                    Floor { level: level.into(), gain, raised_share: (all - calm) / all.max(1.0) };
            }
            plan.cfar.pool(&mut self.maps.flats, grid.spacing * grid.aperture as f64);
            if cpi.is_real {
                self.maps.flats.iter_mut().for_each(Flat::allow_for_real_noise);
            }
            // Dense bursts leave fainter ones under the blanker's threshold, which a few pulses neither
            // average out nor show along Doppler.
            if plan.radar.pulses < MANY_PULSES {
                let kept = (1.0 - cpi.report.conditions.blanked_share).max(0.5);
                self.maps.flats.iter_mut().for_each(|flat| flat.threshold /= kept * kept);
            }
            (0..grid.beams.len()).for_each(|beam| self.pick(beam, ambiguity, cpi));
            for echo in cpi.echoes.iter_mut().filter(|_| !tapered) {
                let cell = echo.cell.folded(plan.layout.gates, grid.ambiguities, 2.0);
                if cell.ambiguity as usize == ambiguity {
                    let (beam, bin) =
                        (grid.nearest_beam(cell.spatial), grid.nearest_doppler(cell.doppler));
                    let point = grid.beams[beam].point(cell.delay).round() as usize;
                    echo.surroundings =
                        self.maps.surroundings(Place { beam, bin, point }, &mut self.cells);
                }
            }
        }
        cpi.peaks.sort_unstable_by(|a, b| b.power.total_cmp(&a.power));
    }

    fn pick(&mut self, beam: usize, ambiguity: usize, cpi: &mut Cpi) {
        let flat = self.maps.flats[beam];
        let worth = WORTH_FITTING as f32 * flat.threshold;
        let (dopplers, share) =
            (self.plan.beams.dopplers, self.plan.faint_share(cpi.controls) as f32);
        let faint = share * flat.threshold;
        let limits = [(SCALLOPING * worth).min(USUAL_SCALLOPING * faint), worth.min(faint)];
        for first in (0..dopplers).step_by(self.summits.band) {
            let band = (beam, first..dopplers.min(first + self.summits.band));
            for summit in self.summits.find((&self.plan, &self.maps), band, limits) {
                let Summit { place, power, .. } = *summit;
                // Fitted echoes may come to leave the training cells, so a bright peak is kept whatever
                // they say. The ground will not, and there it must stand over the quieter ranges.
                let (range, is_ground) = (
                    self.maps.along_range(place, &mut self.cells),
                    cpi.weights.space_time.is_some(),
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
                if is_faint && (power <= share * threshold || cpi.faint.len() == MAX_FAINT) {
                    continue;
                }
                let cell = Cell { ambiguity: ambiguity as i32, ..summit.cell(&self.plan) };
                let overlaps = |echo: &Echo| self.plan.layout.overlap(echo.cell.delay, cell.delay);
                let is_alone = is_faint && !cpi.echoes.iter().any(overlaps);
                let surroundings = match is_alone && is_ground {
                    true => self.maps.over_ground(place, range, &mut self.cells),
                    false => self.maps.survey(place, range, is_alone, &mut self.cells),
                };
                let power = f64::from(power);
                if is_faint {
                    cpi.faint.push(Peak { cell, power, surroundings });
                    continue;
                }
                if cpi.peaks.len() == MAX_PEAKS {
                    cpi.peaks
                        .select_nth_unstable_by(MAX_PEAKS / 2, |a, b| b.power.total_cmp(&a.power));
                    cpi.peaks.truncate(MAX_PEAKS / 2);
                    cpi.report.conditions.cut_short = true;
                }
                cpi.peaks.push(Peak { cell, power, surroundings });
            }
        }
    }
}
