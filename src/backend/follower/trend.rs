//! A quantity that drifts from pulse to pulse, smoothed for as long as a straight line fits it.
//!
//! The gains are those of a least-squares line through the last `memory` measurements. That grows
//! by one with each, and is halved whenever the errors lean one way. So a steady clock is averaged
//! over thousands of pulses and adds no jitter, and a wandering one is followed closely.

const MAX_MEMORY: f64 = 4096.0;
/// Measurements after which their own scatter is known, and over which it is averaged.
const FEW: u32 = 8;
const SCATTER_MEMORY: u32 = 64;
/// The weight of the newest error in their lean, and the standard deviations that it may reach.
const LEAN: f64 = 0.25;
const LEAN_SIGMAS: f64 = 3.5;

#[derive(Debug, Clone, Default)]
pub(super) struct Trend {
    pub value: f64,
    /// From one pulse to the next.
    pub rate: f64,
    memory: f64,
    lean: f64,
    /// The variance of a measurement, from so many second differences; and the last two, if they
    /// were of the last two pulses.
    scatter: f64,
    count: u32,
    last: [Option<f64>; 2],
}

impl Trend {
    pub fn new(value: f64, rate: f64) -> Self {
        Self { value, rate, ..Self::default() }
    }

    pub fn knows_rate(&self) -> bool {
        self.memory >= 2.0
    }

    pub fn knows_scatter(&self) -> bool {
        self.count >= FEW
    }

    /// Of a measurement, which is `supposed` to have this variance until more is known.
    pub fn deviation(&self, supposed: f64) -> f64 {
        if self.knows_scatter() { self.scatter } else { supposed.max(self.scatter) }.sqrt()
    }

    /// Of `value`.
    pub fn doubt(&self, supposed: f64) -> f64 {
        self.deviation(supposed) * (4.0 / self.memory.max(4.0)).sqrt()
    }

    /// Moves on by so many pulses.
    pub fn advance(&mut self, pulses: u64) {
        self.value += self.rate * pulses as f64;
    }

    /// This pulse has no measurement.
    pub fn miss(&mut self) {
        self.last = [None; 2];
    }

    pub fn update(&mut self, measured: f64, supposed: f64) {
        let error = measured - self.value;
        self.lean += LEAN * (error - self.lean);
        let allowed = LEAN_SIGMAS * (LEAN / (2.0 - LEAN)).sqrt() * self.deviation(supposed);
        if self.lean.abs() > allowed && self.memory >= 2.0 {
            (self.memory, self.lean) = (self.memory / 2.0, 0.0);
        }
        self.memory = (self.memory + 1.0).min(MAX_MEMORY);
        let pairs = self.memory * (self.memory + 1.0);
        self.value += error * 2.0 * (2.0 * self.memory - 1.0) / pairs;
        self.rate += if self.knows_rate() { error * 6.0 / pairs } else { 0.0 };
        if let [Some(before), Some(last)] = self.last {
            self.count = (self.count + 1).min(SCATTER_MEMORY);
            let variance = (measured - 2.0 * last + before).powi(2) / 6.0;
            self.scatter += (variance - self.scatter) / f64::from(self.count);
        }
        self.last = [self.last[1], Some(measured)];
    }

    /// Starts from a new value, at the same rate.
    pub fn jump(&mut self, value: f64) {
        (self.value, self.lean, self.last) = (value, 0.0, [None, Some(value)]);
        self.memory = self.memory.min(f64::from(FEW));
    }

    /// Takes errors of this size as usual from now on.
    pub fn allow(&mut self, error: f64) {
        self.scatter = self.scatter.max(error * error / 4.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    /// The error's RMS over the second half of 4000 pulses, for measurements of deviation 1.
    fn error(truth: impl Fn(f64) -> f64) -> f64 {
        let mut trend = Trend::default();
        let errors = noise(1, 4000).into_iter().enumerate().map(|(pulse, x)| {
            trend.advance(1);
            trend.update(truth(pulse as f64) + f64::from(x.re) * 2_f64.sqrt(), 1.0);
            if pulse < 2000 { 0.0 } else { (trend.value - truth(pulse as f64)).powi(2) }
        });
        (errors.sum::<f64>() / 2000.0).sqrt()
    }

    #[test]
    fn a_line_is_averaged_and_a_wander_is_followed() {
        // The end of a line through n points has a variance of 4/n.
        assert!(error(|pulse| 3.0 + 7.0 * pulse) < 0.15);
        assert!(error(|pulse| 100.0 * (pulse / 60.0).sin()) < 1.5);
    }
}
