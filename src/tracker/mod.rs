//! Gathers detections into a short list of tracks, in constant memory.

use crate::dsp::Detection;
use crate::numeric::math::{from_db, to_db, wrap};
use crate::radar::{Position, Radar};

const MAX_TRACKS: usize = 128;

/// Detections that follow each other within half a resolution cell.
#[derive(Debug, Clone)]
pub(crate) struct Track {
    pub first: Detection,
    last_cpi: u64,
    /// Where it has been lately.
    pub position: Position,
    pub count: u64,
    sinr_sum: f64,
}

impl Track {
    pub fn sinr_db(&self) -> f64 {
        to_db(self.sinr_sum / self.count as f64)
    }
}

pub(crate) struct Tracker {
    radar: Radar,
    tracks: Vec<Track>,
}

impl Tracker {
    pub fn new(radar: &Radar) -> Self {
        Self { radar: radar.clone(), tracks: Vec::with_capacity(MAX_TRACKS) }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Track> {
        self.tracks.iter()
    }

    /// Adds the detection to the nearest track, or starts one with it.
    pub fn follow(&mut self, detection: &Detection) {
        let (position, sinr) = (detection.position(), from_db(detection.sinr_db));
        let free = self.tracks.iter_mut().filter(|track| track.last_cpi < detection.cpi);
        let near = free.map(|track| (self.radar.cells_apart(track.position, position), track));
        if let Some((_, track)) =
            near.filter(|(apart, _)| *apart < 0.6).min_by(|a, b| a.0.total_cmp(&b.0))
        {
            track.count += 1;
            (track.last_cpi, track.sinr_sum) = (detection.cpi, track.sinr_sum + sinr);
            let pull =
                |mean: &mut f64, new: f64| *mean += (new - *mean) / track.count.min(64) as f64;
            // Each mean is taken the short way round what the radar cannot tell apart.
            let (radar, mean) = (&self.radar, &mut track.position);
            let period_m = radar.unambiguous_range_m() * radar.ambiguities() as f64;
            let range_m =
                mean.range_m + period_m * wrap((position.range_m - mean.range_m) / period_m);
            pull(&mut mean.range_m, range_m);
            mean.range_m = mean.range_m.max(0.0) % period_m;
            let mut spatial = radar.spatial(mean.angle_deg);
            let unwrapped = spatial + wrap(radar.spatial(position.angle_deg) - spatial);
            pull(&mut spatial, unwrapped);
            mean.angle_deg = radar.angle_deg(spatial);
            let turned = self.radar.velocity_mps(
                self.radar.doppler(position.velocity_mps - track.position.velocity_mps),
            );
            let unwrapped = track.position.velocity_mps + turned;
            pull(&mut track.position.velocity_mps, unwrapped);
            return;
        }
        let track = Track {
            first: *detection,
            last_cpi: detection.cpi,
            position,
            count: 1,
            sinr_sum: sinr,
        };
        if self.tracks.len() < MAX_TRACKS {
            self.tracks.push(track);
        } else if let Some(least) =
            self.tracks.iter_mut().min_by_key(|track| (track.count, track.last_cpi))
        {
            *least = track;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_averaged_across_a_wrap() {
        let radar = Radar::table_i();
        let mut tracker = Tracker::new(&radar);
        for cpi in 0..64 {
            let (range_m, angle_deg) = if cpi % 8 == 7 { (14_980.0, -86.0) } else { (8.0, 84.0) };
            let (ambiguity, beyond_max_range) = (None, false);
            let (time_s, velocity_mps, sinr_db) = (0.0, 0.0, 20.0);
            tracker.follow(&Detection {
                cpi,
                time_s,
                range_m,
                angle_deg,
                velocity_mps,
                sinr_db,
                ambiguity,
                beyond_max_range,
            });
        }
        let [track] = &tracker.tracks[..] else { panic!("{:?}", tracker.tracks) };
        assert!(
            (0.0..8.0).contains(&track.position.range_m) && track.position.angle_deg > 84.0,
            "{track:?}"
        );
    }
}
