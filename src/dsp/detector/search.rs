//! Forms every beam's map, and finds the peaks in them and the background round each.

use std::sync::Arc;

use crate::dsp::beamformer::map::{Beamformer, Request};
use crate::dsp::cell::Cell;
use crate::dsp::cpi::Cpi;
use crate::dsp::detector::cfar::{BRIGHT, Flat, PATCH_CELLS, WORTH_FITTING};
use crate::dsp::detector::maps::{Maps, Place};
use crate::dsp::detector::peak::{Floor, MAX_PEAKS, Peak};
use crate::dsp::layout::MANY_PULSES;
use crate::dsp::matched_filter::replica::Replica;
use crate::dsp::plan::Plan;
use crate::numeric::elementwise::sum_under;

/// The most that a peak loses by falling between the cells along all three axes: 1.6 dB each.
const SCALLOPING: f32 = 0.33;

pub(crate) struct Search {
    plan: Arc<Plan>,
    beamformer: Beamformer,
    maps: Maps,
    cells: Vec<f32>,
}

impl Search {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            beamformer: Beamformer::new(plan),
            maps: Maps::new(plan),
            cells: Vec::with_capacity(plan.settings.detector.training_cells.max(PATCH_CELLS)),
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
            for (index, beam) in grid.beams.iter().enumerate() {
                let map = &mut self.maps.powers[beam.start..][..grid.dopplers * beam.points];
                let gain = self.beamformer.form(request, index, map);
                let independent = (beam.step / beam.resolution).min(1.0) * plan.radar.pulses as f64
                    / grid.dopplers as f64;
                let flat = plan.cfar.flat(map, independent);
                self.maps.flats[index] = flat;
                if index == 0 && ambiguity == 0 && !tapered {
                    let [calm, all] =
                        [10.0 * flat.level, f32::MAX].map(|limit| sum_under(map, limit).1);
                    cpi.floor = Floor {
                        level: flat.level.into(),
                        gain,
                        raised_share: (all - calm) / all.max(1.0),
                    };
                }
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
        const RUN: usize = 32;
        let (flat, dopplers) = (self.maps.flats[beam], self.plan.beams.dopplers);
        let (start, points) =
            (self.plan.beams.beams[beam].start, self.plan.beams.beams[beam].points);
        let worth = WORTH_FITTING as f32 * flat.threshold;
        let end = start + dopplers * points;
        for first in (start..end).step_by(RUN) {
            // Whole runs are passed over with one vector comparison.
            let run = first..end.min(first + RUN);
            if !self.maps.powers[run.clone()]
                .iter()
                .fold(false, |any, &power| any | (power > SCALLOPING * worth))
            {
                continue;
            }
            for index in run {
                if self.maps.powers[index] <= SCALLOPING * worth {
                    continue;
                }
                let place =
                    Place { beam, bin: (index - start) / points, point: (index - start) % points };
                let Some((cell, power)) = self.maps.summit(place).filter(|summit| summit.1 > worth)
                else {
                    continue;
                };
                // Fitted echoes may come to leave the training cells, so a bright peak is kept whatever
                // they say. The ground will not, and there it must stand over the quieter ranges.
                let (range, quiet) = self.maps.along_range(place, &mut self.cells);
                let (threshold, bright) = match cpi.weights.space_time {
                    Some(_) => (
                        range.threshold.max(range.own_threshold),
                        flat.threshold * quiet / flat.level,
                    ),
                    None => (range.threshold, flat.threshold),
                };
                if power < (WORTH_FITTING as f32 * threshold).min(BRIGHT as f32 * bright) {
                    continue;
                }
                let (surroundings, power) =
                    (self.maps.surroundings(place, &mut self.cells), f64::from(power));
                if cpi.peaks.len() == MAX_PEAKS {
                    cpi.peaks
                        .select_nth_unstable_by(MAX_PEAKS / 2, |a, b| b.power.total_cmp(&a.power));
                    cpi.peaks.truncate(MAX_PEAKS / 2);
                    cpi.report.conditions.cut_short = true;
                }
                cpi.peaks.push(Peak {
                    cell: Cell { ambiguity: ambiguity as i32, ..cell },
                    power,
                    surroundings,
                });
            }
        }
    }
}
