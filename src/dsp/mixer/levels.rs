//! Notices when the converter is clipping.

use crate::radar::Radar;
use crate::samples::Samples;

/// One run of this many frames is examined about this often.
const RUN: u64 = 512;
const PERIOD_S: f64 = 0.02;
/// Samples that must sit on the rail.
const FEWEST: usize = 16;

/// Looks for samples piled up at the largest value, so it need not know the converter's full scale.
#[derive(Debug)]
pub(crate) struct ClipWatch {
    period: u64,
    /// The level of the rail, once one is found.
    pub rail: Option<f32>,
}

impl ClipWatch {
    pub fn new(radar: &Radar) -> Self {
        // Each run falls a golden share of a PRI after the last, so together they cover all ranges.
        let pris = (PERIOD_S / radar.pri_s).round() + 0.618;
        Self { period: ((pris * radar.pri_samples()) as u64).max(RUN), rail: None }
    }

    pub fn watch(&mut self, first: u64, samples: Samples, channels: usize) {
        let end = first + (samples.len() / channels) as u64;
        let starts = (first / self.period..end.div_ceil(self.period)).map(|run| run * self.period);
        for start in starts.filter(|start| start + RUN > first) {
            let index = |frame: u64| (frame.clamp(first, end) - first) as usize * channels;
            self.rail = self.rail.or_else(|| rail(samples.slice(index(start)..index(start + RUN))));
        }
    }
}

/// A signal that is merely large has more samples just under its peak than at it.
fn rail(samples: Samples) -> Option<f32> {
    let parts = || samples.iter().flat_map(|x| [x.re.abs(), x.im.abs()]);
    let peak = parts().fold(0.0, f32::max);
    // The other rail may differ by a count, which is 1/128 of full scale at 8 bits.
    let count =
        |low: f32, high: f32| parts().filter(|&x| x > low * peak && x <= high * peak).count();
    let on = parts().filter(|&x| x == peak).count();
    if on < FEWEST || !peak.is_finite() {
        return None;
    }
    let under = count(0.95, 0.99);
    (on > under && under + count(0.75, 0.95) > 0).then_some(peak)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::{C32, narrow, ramp};
    use crate::testing::noise;

    fn finds_rail(samples: &[C32]) -> Option<f32> {
        let mut watch = ClipWatch::new(&Radar::table_i());
        watch.watch(0, Samples::F32(samples), 4);
        watch.rail
    }

    #[test]
    fn only_clipped_samples_have_a_rail() {
        let loud = noise(1, 400_000);
        let map =
            |f: fn(f32) -> f32| loud.iter().map(|x| C32::new(f(x.re), f(x.im))).collect::<Vec<_>>();
        assert_eq!(finds_rail(&map(|x| x.clamp(-1.7, 1.7))), Some(1.7));
        assert_eq!(finds_rail(&loud), None);
        assert_eq!(finds_rail(&map(|x| (8.0 * x).round())), None);
        assert_eq!(
            finds_rail(&ramp(0.0, 0.01234).take(4096).map(narrow).collect::<Vec<_>>()),
            None
        );
    }
}
