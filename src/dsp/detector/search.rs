//! Forms every beam's map, and finds the peaks in them and the background round each.

use std::iter::{once, repeat_with};
use std::sync::Arc;

use crate::dsp::beamformer::map::{Beamformer, Request};
use crate::dsp::cell::Cell;
use crate::dsp::clean::echo::Echo;
use crate::dsp::cpi::Cpi;
use crate::dsp::detector::cfar::{BRIGHT, Flat, PATCH_CELLS, WORTH_FITTING};
use crate::dsp::detector::maps::{Maps, Place};
use crate::dsp::detector::peak::{Floor, MAX_FAINT, MAX_PEAKS, Peak};
use crate::dsp::layout::MANY_PULSES;
use crate::dsp::matched_filter::replica::Replica;
use crate::dsp::plan::Plan;
use crate::numeric::elementwise::{crests, sum_under};
use crate::numeric::team::share;

/// The most that a peak loses by falling between the cells along all three axes: 1.6 dB each.
const SCALLOPING: f32 = 0.33;
/// Few lose more than this, and the tracker can spare those.
const USUAL_SCALLOPING: f32 = 0.5;

pub(crate) struct Search {
    plan: Arc<Plan>,
    /// One for each thread.
    beamformers: Vec<Beamformer>,
    /// What [`Beamformer::form`] returned for the first map of the look direction.
    gain: f64,
    maps: Maps,
    cells: Vec<f32>,
    crests: Vec<usize>,
}

impl Search {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            beamformers: (0..plan.layout.threads).map(|_| Beamformer::new(plan)).collect(),
            gain: 0.0,
            maps: Maps::new(plan),
            crests: Vec::with_capacity(
                plan.beams.beams.iter().map(|beam| beam.points).max().unwrap_or(0),
            ),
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
                self.form(request);
            }
            self.maps.choose(ambiguity % grid.together);
            if ambiguity == 0 && !tapered {
                let map = self.maps.map(0);
                let (level, gain) = (self.maps.flats[0].level, self.gain);
                let [calm, all] = [10.0 * level, f32::MAX].map(|limit| sum_under(map, limit).1);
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

    /// Forms each beam's maps from this ambiguity number on, and measures their levels.
    fn form(&mut self, request: Request) {
        let (plan, grid) = (&*self.plan, &self.plan.beams);
        let gains = once(Some(&mut self.gain)).chain(repeat_with(|| None));
        let outputs = self.maps.sheets().zip(gains).enumerate();
        share(&mut self.beamformers, outputs, |beamformer, (index, ((maps, flats), mut gain))| {
            let beam = &grid.beams[index];
            let independent = (beam.step / beam.resolution).min(1.0) * plan.radar.pulses as f64
                / grid.dopplers as f64;
            let maps = maps.chunks_exact_mut(grid.dopplers * beam.points).zip(flats);
            for (later, (map, flat)) in (0..grid.ambiguities - request.ambiguity).zip(maps) {
                let formed = beamformer.form_later(request, later, index, map);
                if let Some(gain) = gain.take() {
                    *gain = formed;
                }
                *flat = plan.cfar.flat(map, independent);
            }
        });
    }

    fn pick(&mut self, beam: usize, ambiguity: usize, cpi: &mut Cpi) {
        let flat = self.maps.flats[beam];
        let worth = WORTH_FITTING as f32 * flat.threshold;
        let (dopplers, share) =
            (self.plan.beams.dopplers, self.plan.faint_share(cpi.controls) as f32);
        let faint = share * flat.threshold;
        for bin in 0..dopplers {
            let before = bin.checked_sub(1).unwrap_or(dopplers - 1);
            let after = if bin + 1 < dopplers { bin + 1 } else { 0 };
            let lines = [before, bin, after].map(|bin| self.maps.line(beam, bin));
            crests(lines, (SCALLOPING * worth).min(USUAL_SCALLOPING * faint), &mut self.crests);
            for &point in &self.crests {
                let place = Place { beam, bin, point };
                let Some((cell, power)) = self.maps.summit(place, worth.min(faint)) else {
                    continue;
                };
                let cell = Cell { ambiguity: ambiguity as i32, ..cell };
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
                let overlaps = |echo: &Echo| self.plan.layout.overlap(echo.cell.delay, cell.delay);
                let is_alone = is_faint && !is_ground && !cpi.echoes.iter().any(overlaps);
                let (surroundings, power) =
                    (self.maps.survey(place, range, is_alone, &mut self.cells), f64::from(power));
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
