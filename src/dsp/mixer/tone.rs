//! What a constant at the mixer's input looks like in the receive windows.

use crate::dsp::plan::Plan;
use crate::numeric::buffer::Buffer;
use crate::numeric::math::{C32, narrow, ramp, turn};

/// The radio's own centre frequency, about which both its DC offset and its IQ image lie.
pub(super) struct Tone {
    /// Its phase along a window, history included.
    pub columns: Buffer,
    /// Turns from one window to the next.
    pulse_turns: f64,
    pulses: u64,
}

impl Tone {
    pub fn new(plan: &Plan) -> Self {
        let (radar, layout) = (&plan.radar, &plan.layout);
        let step = -radar.tuning_offset_hz() * radar.pri_s / layout.gates as f64;
        let mut columns = Buffer::new(layout.stride());
        columns.iter_mut().zip(ramp(0.0, step)).for_each(|(out, phase)| *out = narrow(phase));
        Self { columns, pulse_turns: plan.centre_doppler(), pulses: radar.pulses as u64 }
    }

    /// Its phase at the start of one window.
    pub fn at(&self, cpi: u64, pulse: usize) -> C32 {
        narrow(turn(self.pulse_turns * (cpi * self.pulses + pulse as u64) as f64))
    }
}
