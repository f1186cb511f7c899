//! The phasors that bring the band to 0 Hz.

use crate::numeric::math::{C32, narrow, ramp, turn};

/// The phasor is computed afresh at multiples of this many frames, and from a table between.
const RUN: usize = 256;

pub(super) struct Tuner {
    /// Cycles per frame, and the first phasors of that ramp.
    shift: f64,
    table: Vec<C32>,
    phasors: Vec<C32>,
}

impl Tuner {
    /// For up to `chunk` frames at a time.
    pub fn new(shift: f64, chunk: usize) -> Self {
        let table = ramp(0.0, shift).take(RUN).map(narrow).collect();
        Self { shift, table, phasors: vec![C32::ZERO; chunk] }
    }

    pub fn is_needed(&self) -> bool {
        self.shift != 0.0
    }

    /// One for each of `count` frames from index `first` on; none if the band is already there.
    #[inline(always)]
    pub fn phasors(&mut self, first: u64, count: usize) -> &[C32] {
        let (count, mut done) = (if self.is_needed() { count } else { 0 }, 0);
        while done < count {
            let (index, out) = (first + done as u64, &mut self.phasors[done..count]);
            let within = index % RUN as u64;
            let base = narrow(turn(self.shift * (index - within) as f64));
            for (out, phasor) in out.iter_mut().zip(&self.table[within as usize..]) {
                *out = base * phasor;
            }
            done += RUN - within as usize;
        }
        &self.phasors[..count]
    }
}
