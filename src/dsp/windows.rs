//! What the range gates give: one CPI's receive windows.

use crate::dsp::plan::Plan;
use crate::numeric::buffer::Buffer;

/// A window for each pulse, each with its history. The offset, the image and the static returns are
/// subtracted in place.
pub(crate) struct Windows {
    /// The CPI's number.
    pub cpi: u64,
    /// Pulses × channels × columns, with columns adjacent in memory.
    pub samples: Buffer,
    /// For each pulse, the columns that hold samples: all of them, but at the end of a capture.
    pub valid: Vec<usize>,
}

impl Windows {
    pub fn new(plan: &Plan) -> Self {
        let samples = Buffer::new(plan.received_cube());
        Self { cpi: 0, samples, valid: vec![0; plan.radar.pulses] }
    }
}
