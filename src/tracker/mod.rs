//! Gathers detections into a short list of tracks, in constant memory.

use crate::dsp::Detection;
use crate::numeric::math::{from_db, to_db};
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
            pull(&mut track.position.range_m, position.range_m);
            pull(&mut track.position.angle_deg, position.angle_deg);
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
