//! The range-gate sampler: cuts the stream into each CPI's receive windows, by absolute index.

use crate::dsp::Plan;
use crate::dsp::cpi::Cpi;
use crate::dsp::mixer::Baseband;
use crate::numeric::frames::deinterleave;
use crate::numeric::kernels::Buffer;
use crate::numeric::math::{C32, C64, narrow, turn};

/// Collects gates until a CPI is whole. Windows overlap by an echo's length, so an echo that
/// straddles a PRI, a CPI or a block is whole in one of them.
pub(crate) struct Gates {
    stream: Buffer,
    capacity: usize,
    /// The gate that the buffer starts with, and how many it holds.
    first: i64,
    len: usize,
    next_cpi: u64,
    channels: usize,
    pulses: usize,
    /// Those that are made of each PRI.
    gates: usize,
    /// Both count the history that is kept ahead of each window.
    width: usize,
    lead: usize,
    history: usize,
    /// Turns of element 0's oscillator in a PRI.
    pulse_turns: f64,
    /// Each channel's correction, and that times one pulse's phase.
    gains: Vec<C64>,
    turned: Vec<C32>,
}

impl Gates {
    /// For a stream that starts with CPI `first_cpi`, in runs of up to `longest_run` gates.
    pub fn new(plan: &Plan, first_cpi: u64, longest_run: usize) -> Self {
        let (radar, layout) = (&plan.radar, &plan.layout);
        let capacity = longest_run + radar.pulses * layout.kept + layout.stride();
        Self {
            stream: Buffer::new(capacity * radar.rx),
            capacity,
            first: i64::MIN / 2,
            len: 0,
            next_cpi: first_cpi,
            channels: radar.rx,
            pulses: radar.pulses,
            gates: layout.kept,
            width: layout.stride(),
            history: layout.history,
            lead: layout.before(),
            pulse_turns: radar.element_hz(0) * radar.pri_s,
            gains: plan.channel_gains(),
            turned: vec![C32::ZERO; radar.rx],
        }
    }

    pub fn next_cpi(&self) -> u64 {
        self.next_cpi
    }

    fn start_of(&self, cpi: u64) -> i64 {
        (cpi * (self.pulses * self.gates) as u64) as i64 - self.lead as i64
    }

    /// Gates held from the start of the next CPI on.
    fn available(&self) -> i64 {
        self.first + self.len as i64 - self.start_of(self.next_cpi)
    }

    /// Takes in a run, after every ready CPI has been cut. The CPIs that a gap before it touches
    /// are skipped.
    pub fn push(&mut self, run: &Baseband) {
        if run.len == 0 {
            return;
        }
        if run.first != self.first + self.len as i64 {
            let late = (run.first + self.lead as i64).max(0) as u64;
            self.next_cpi = self.next_cpi.max(late.div_ceil((self.pulses * self.gates) as u64));
            (self.first, self.len) = (run.first, 0);
        }
        if self.len + run.len > self.capacity {
            let kept = self.available().clamp(0, self.len as i64) as usize;
            self.stream.copy_within((self.len - kept) * self.channels..self.len * self.channels, 0);
            self.first += (self.len - kept) as i64;
            self.len = kept;
        }
        let new = &run.samples[..run.len * self.channels];
        self.stream[self.len * self.channels..][..new.len()].copy_from_slice(new);
        self.len += run.len;
    }

    /// Whether the next CPI can be cut. Once the stream has `ended`, a CPI whose PRIs are all
    /// there will do, though the far end of its last window is missing.
    pub fn ready(&self, ended: bool) -> bool {
        let last = if ended { self.width.min(self.history + self.gates) } else { self.width };
        self.available() >= ((self.pulses - 1) * self.gates + last) as i64
    }

    /// Fills `cpi` with the next windows, with the channels' gains corrected, and less the phase
    /// that all elements gain from pulse to pulse.
    pub fn cut(&mut self, cpi: &mut Cpi) {
        let start = (self.start_of(self.next_cpi) - self.first) as usize;
        cpi.index = self.next_cpi;
        let windows = cpi.samples.chunks_exact_mut(self.channels * self.width);
        for (pulse, (window, valid)) in windows.zip(&mut cpi.valid).enumerate() {
            let start = start + pulse * self.gates;
            let number = self.next_cpi * self.pulses as u64 + pulse as u64;
            let held = self.width.min(self.len - start);
            *valid = held - self.history;
            let frames = &self.stream[start * self.channels..][..held * self.channels];
            let phase = turn(-self.pulse_turns * number as f64);
            self.turned
                .iter_mut()
                .zip(&self.gains)
                .for_each(|(out, gain)| *out = narrow(gain * phase));
            deinterleave(window, self.width, frames, &self.turned);
        }
        self.next_cpi += 1;
    }
}

#[cfg(test)]
mod tests {
    use crate::numeric::math::C32;
    use crate::testing::{gated, small_radar};

    #[test]
    fn each_channel_gets_its_own_correction() {
        let corrected = "[receiver]\ngain_db = [-20, 0]\nphase_deg = [0, 90]\n";
        let [(plan, plain), (_, turned)] =
            ["", corrected].map(|tables| gated(&(small_radar() + tables), 1));
        let gains = [C32::new(0.1, 0.0), C32::I].into_iter().cycle();
        let [plain, turned] = [&plain, &turned].map(|x| x[0].samples.chunks(plan.layout.stride()));
        for ((plain, turned), gain) in plain.zip(turned).zip(gains) {
            assert!(
                plain.iter().zip(turned).all(|(a, b)| (a * gain - b).norm() <= 1e-6 * a.norm())
            );
        }
    }
}
