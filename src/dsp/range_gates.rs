//! The range-gate sampler: cuts the stream into each CPI's receive windows, by absolute index.

use std::mem::{replace, swap};

use crate::dsp::mixer::Baseband;
use crate::dsp::plan::Plan;
use crate::dsp::windows::Windows;
use crate::numeric::buffer::Buffer;
use crate::numeric::frames::deinterleave;
use crate::numeric::kernels::RowsMut;
use crate::numeric::math::{C32, C64, narrow, turn};
use crate::radar::Zero;

/// Puts gates into the next CPI's windows as they come, until it is whole. Windows overlap by an
/// echo's length, so an echo that straddles a PRI, a CPI or a block is whole in one of them.
pub(crate) struct Gates {
    windows: Buffer,
    /// Those of its gates that the CPI after it starts with, and the same for the one before.
    shared: Buffer,
    inherited: Buffer,
    next_gate: i64,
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
    /// For a stream that starts with CPI `first_cpi`.
    pub fn new(plan: &Plan, first_cpi: u64) -> Self {
        let (radar, layout) = (&plan.radar, &plan.layout);
        let overlap = (layout.stride() - layout.kept) * radar.rx;
        Self {
            windows: Buffer::new(plan.received_cube()),
            shared: Buffer::new(overlap),
            inherited: Buffer::new(overlap),
            next_gate: i64::MIN / 2,
            next_cpi: first_cpi,
            channels: radar.rx,
            pulses: radar.pulses,
            gates: layout.kept,
            width: layout.stride(),
            history: layout.history,
            lead: layout.before(),
            pulse_turns: radar.book().oscillator(1.0, Zero::Centre),
            gains: plan.channel_gains(),
            turned: vec![C32::ZERO; radar.rx],
        }
    }

    pub fn next_cpi(&self) -> u64 {
        self.next_cpi
    }

    /// The first gate of the next CPI.
    fn start(&self) -> i64 {
        (self.next_cpi * (self.pulses * self.gates) as u64) as i64 - self.lead as i64
    }

    /// How many of its gates have come.
    fn held(&self) -> usize {
        (self.next_gate - self.start()).max(0) as usize
    }

    /// Takes in what it has not had of a run, until the next CPI is whole, and says whether that is so.
    /// It must then be cut, and the run given again. The CPIs that a gap before the run touches are skipped.
    #[must_use]
    pub fn fill(&mut self, run: &Baseband) -> bool {
        if run.len == 0 {
            return self.is_ready(false);
        }
        if run.first > self.next_gate {
            let late = (run.first + self.lead as i64).max(0) as u64;
            self.next_cpi = self.next_cpi.max(late.div_ceil((self.pulses * self.gates) as u64));
            self.next_gate = run.first;
        }
        let whole = self.start() + ((self.pulses - 1) * self.gates + self.width) as i64;
        let (first, end) =
            (self.next_gate.max(self.start()), whole.min(run.first + run.len as i64));
        if first < end {
            let [from, to] = [first, end].map(|gate| (gate - run.first) as usize * self.channels);
            self.place(self.held(), &run.samples[from..to]);
        }
        self.next_gate = self.next_gate.max(end);
        self.is_ready(false)
    }

    /// Writes `frames` that start so many gates into the CPI, with the channels' gains corrected, and
    /// less the phase that all elements gain from pulse to pulse.
    fn place(&mut self, first: usize, frames: &[C32]) {
        let (channels, gates, width) = (self.channels, self.gates, self.width);
        let end = first + frames.len() / channels;
        // Those in a window from this gate on, and how far into it they start.
        let within = |start: usize, len: usize| {
            let [from, to] = [start, start + len].map(|gate| gate.clamp(first, end) - first);
            (&frames[from * channels..to * channels], first.saturating_sub(start))
        };
        let earliest = (first + 1).saturating_sub(width).div_ceil(gates);
        for pulse in earliest..self.pulses.min(end.div_ceil(gates)) {
            let number = self.next_cpi * self.pulses as u64 + pulse as u64;
            let phase = turn(-self.pulse_turns * number as f64);
            let turned = self.turned.iter_mut().zip(&self.gains);
            turned.for_each(|(out, gain)| *out = narrow(gain * phase));
            let (frames, column) = within(pulse * gates, width);
            let rows = RowsMut(&mut self.windows[pulse * channels * width + column..], width);
            deinterleave(rows, frames, &self.turned);
        }
        let (frames, column) = within(self.pulses * gates, width - gates);
        self.shared[column * channels..][..frames.len()].copy_from_slice(frames);
    }

    /// Whether the next CPI can be cut. Once the stream has `ended`, a CPI whose PRIs are all
    /// there will do, though the far end of its last window is missing.
    pub fn is_ready(&self, ended: bool) -> bool {
        let last = if ended { self.width.min(self.history + self.gates) } else { self.width };
        self.held() >= (self.pulses - 1) * self.gates + last
    }

    /// Puts the windows in `out`, and takes its room in exchange.
    pub fn cut(&mut self, out: &mut Windows) {
        swap(&mut out.samples, &mut self.windows);
        out.cpi = self.next_cpi;
        let windows = out.samples.chunks_exact_mut(self.channels * self.width);
        for (pulse, (window, valid)) in windows.zip(&mut out.valid).enumerate() {
            let held = self.width.min(self.held() - pulse * self.gates);
            *valid = held - self.history;
            window.chunks_exact_mut(self.width).for_each(|row| row[held..].fill(C32::ZERO));
        }
        self.next_cpi += 1;
        let inherited = replace(&mut self.shared, replace(&mut self.inherited, Buffer::EMPTY));
        self.place(0, &inherited[..self.held() * self.channels]);
        self.inherited = inherited;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::Settings;
    use crate::numeric::math::widen;
    use crate::radar::Radar;
    use crate::testing::{gated, noise, small_radar};

    /// In the second, a window is longer than two CPIs.
    fn plans() -> [Plan; 3] {
        let table_i = Radar::table_i();
        let short = Radar { pulses: 1, pri_s: 12.1e-6, rx: 2, ..table_i.clone() };
        let odd = Radar { pulses: 3, pri_s: 100.013e-6, rx: 3, ..table_i.clone() };
        [table_i, short, odd].map(|radar| Plan::new(&radar, &Settings::default()).unwrap())
    }

    /// Gives the gates these `parts` of a `stream` that starts with CPI 0, and then ends it.
    fn cut(plan: &Plan, stream: &[C32], parts: impl Iterator<Item = [usize; 2]>) -> Vec<Windows> {
        let (mut gates, mut cpis, channels) = (Gates::new(plan, 0), Vec::new(), plan.radar.rx);
        let mut take = |gates: &mut Gates| {
            let mut windows = Windows::new(plan);
            windows.samples.fill(C32::ONE);
            gates.cut(&mut windows);
            cpis.push(windows);
        };
        for [first, end] in parts {
            let mut samples = Buffer::new((end - first) * channels);
            samples.copy_from_slice(&stream[first * channels..end * channels]);
            let run = Baseband {
                first: first as i64 - plan.layout.before() as i64,
                len: end - first,
                samples,
            };
            while gates.fill(&run) {
                take(&mut gates);
            }
        }
        while gates.is_ready(true) {
            take(&mut gates);
        }
        cpis
    }

    fn assert_windows_are_those_of(stream: &[C32], plan: &Plan, windows: &Windows) {
        let (radar, layout) = (&plan.radar, &plan.layout);
        for (row, samples) in windows.samples.chunks_exact(layout.stride()).enumerate() {
            let number = windows.cpi as usize * radar.pulses + row / radar.rx;
            let phase =
                turn(-radar.book().element_hz(0, Zero::Centre) * radar.pri_s * number as f64);
            let gates = &stream[number * layout.kept * radar.rx..];
            let held = layout.stride().min(gates.len() / radar.rx);
            assert_eq!(layout.history + windows.valid[row / radar.rx], held);
            for (column, &got) in samples.iter().enumerate() {
                let gate = gates.get(column * radar.rx + row % radar.rx).unwrap_or(&C32::ZERO);
                assert!((widen(got) - widen(*gate) * phase).norm() < 1e-5);
            }
        }
    }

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

    #[test]
    fn every_window_has_its_own_gates_however_the_stream_is_cut() {
        let plans = plans();
        assert!(plans[1].layout.stride() > 2 * plans[1].layout.kept);
        for plan in plans {
            let len = 7 * plan.radar.pulses * plan.layout.kept + plan.layout.history;
            let stream = noise(1, len * plan.radar.rx);
            let whole = cut(&plan, &stream, [[0, len]].into_iter());
            assert!(whole.iter().map(|windows| windows.cpi).eq(0..7));
            whole.iter().for_each(|cpi| assert_windows_are_those_of(&stream, &plan, cpi));
            for step in [1, 13, 300] {
                let parts = (0..len).step_by(step).map(|first| [first, len.min(first + step)]);
                let cpis = cut(&plan, &stream, parts);
                assert!(
                    cpis.iter()
                        .map(|windows| &*windows.samples)
                        .eq(whole.iter().map(|windows| &*windows.samples))
                );
            }
        }
    }

    #[test]
    fn one_lost_gate_costs_just_the_cpis_whose_windows_hold_it() {
        for plan in plans() {
            let (layout, apart) = (&plan.layout, plan.radar.pulses * plan.layout.kept);
            let (len, reach) = (9 * apart + layout.history, apart - layout.kept + layout.stride());
            let stream = noise(2, len * plan.radar.rx);
            for lost in [0, 4 * apart - 1, 4 * apart, 3 * apart + reach - 1, 3 * apart + reach] {
                let cpis = cut(&plan, &stream, [[0, lost], [lost + 1, len]].into_iter());
                let spared =
                    (0..9).filter(|cpi| !(cpi * apart..cpi * apart + reach).contains(&lost));
                assert!(cpis.iter().map(|windows| windows.cpi as usize).eq(spared), "{lost}");
                cpis.iter().for_each(|cpi| assert_windows_are_those_of(&stream, &plan, cpi));
            }
        }
    }
}
