//! Files that hold arrays, whose axes and memory order may be any.

mod axes;
mod gather;
pub(super) mod matlab;
pub(super) mod matlab4;
pub(super) mod npy;
pub(super) mod raw;
mod records;
mod variables;

use axes::Question;
pub(super) use gather::{Gather, Gatherer};
use variables::Variable;

use super::Axis::{self, Channels, Frames, Iq, Pulses, Samples};
use super::blob::Blob;
use super::datatype::Number;
use super::formats::Found;
use super::input::Input;
use super::{Arrangement, Capture, Datatype, Extent, MAX_CHANNELS, MAX_FRAME, Stream};
use crate::error::{Error, Result, bail};

/// All of an array's values, or its real or imaginary parts alone.
#[derive(Debug, Clone)]
struct Plane {
    blob: Blob,
    /// MATLAB stores whole numbers in the smallest type that holds them.
    stored: Datatype,
    /// The bytes between one value and the next, which belong to other fields of a record.
    skipped: usize,
}

impl Plane {
    /// One whose values lie together.
    fn new(blob: Blob, stored: Datatype) -> Self {
        Self { blob, stored, skipped: 0 }
    }

    /// How many values it holds.
    fn len(&self) -> u64 {
        (self.blob.len() + self.skipped as u64) / (self.stored.bytes() + self.skipped) as u64
    }
}

#[derive(Clone)]
struct Array {
    shape: Vec<u64>,
    /// Whether its first axis is the fastest in memory.
    is_fortran: bool,
    datatype: Datatype,
    planes: Vec<Plane>,
}

impl Array {
    fn values(&self) -> u64 {
        self.shape.iter().fold(1, |values, &len| values.saturating_mul(len))
    }

    /// Its value, if it is one real number.
    fn scalar(&self) -> Option<f64> {
        let plane = self.planes.first().filter(|_| self.values() == 1 && !self.datatype.complex)?;
        Some(
            plane
                .stored
                .value(&Input::open(&plane.blob).ok()?.exactly(0, plane.stored.part_bytes).ok()?),
        )
    }

    /// Its samples, in a file that gives this rate or none.
    fn capture(&self, found: &Found, rate_hz: Option<f64>) -> Result<Capture> {
        let (shape, expected) = (&self.shape, found.expected);
        if self.datatype.number != Number::Float && self.datatype.part_bytes > 4 {
            bail!(
                "holds 64-bit integers, which have no full scale; save it as int16, int32 or floats"
            );
        }
        if !(1..MAX_FRAME).contains(&self.values()) {
            bail!("has the shape {shape:?}, which is empty or too large");
        }
        let question = Question {
            shape,
            is_real: !self.datatype.complex,
            is_fortran: self.is_fortran,
            channels: expected.share()?,
            fewest_channels: found.fewest_channels(),
            pri_samples: expected.pri_samples(rate_hz),
            window_samples: expected.window_samples,
        };
        let answer = match &found.hints.axes[..] {
            [] => question.settled(),
            axes => question.given(axes),
        };
        let answer =
            answer.map_err(|why| Error::new(format_args!("has the shape {shape:?}, {why}")))?;
        let named = answer.roles.iter().zip(shape).filter_map(|(role, &len)| Some(((*role)?, len)));
        let mut axes: Vec<(Axis, u64)> = named.collect();
        if self.is_fortran {
            axes.reverse();
        }
        let mut capture = self.laid_out(found, axes)?;
        capture
            .warnings
            .extend(answer.warning(shape).map(|what| format!("{} {what}", found.name.display())));
        Ok(capture)
    }

    /// With these `axes`, the slowest in memory first.
    fn laid_out(&self, found: &Found, mut axes: Vec<(Axis, u64)>) -> Result<Capture> {
        axes.retain(|axis| axis.1 > 1);
        let len = |wanted: Axis| axes.iter().find(|axis| axis.0 == wanted).map(|axis| axis.1);
        let [channels, frames, pulses, samples] =
            [Channels, Frames, Pulses, Samples].map(|axis| len(axis).unwrap_or(1));
        if channels > MAX_CHANNELS as u64 {
            bail!("has the shape {:?}, which is more than {MAX_CHANNELS} channels", self.shape);
        }
        let datatype =
            Datatype { complex: self.datatype.complex || len(Iq).is_some(), ..self.datatype };
        let follows = |order: [Axis; 5]| {
            axes.is_sorted_by_key(|axis| order.iter().position(|&x| x == axis.0))
        };
        let arrangement = match &self.planes[..] {
            [only] if only.stored != self.datatype || only.skipped > 0 => None,
            [_] if follows([Frames, Pulses, Samples, Channels, Iq]) => {
                Some(Arrangement::Interleaved)
            }
            [_] if follows([Channels, Frames, Pulses, Samples, Iq]) => {
                Some(Arrangement::Sequential)
            }
            _ => None,
        };

        let row_frames = (frames * pulses > 1).then_some(samples);
        let mut capture = Capture { row_frames, is_array: true, ..Capture::default() };
        if let Some(cpi) =
            found.expected.pulses.filter(|&cpi| frames > 1 && pulses % cpi as u64 != 0)
        {
            capture.warnings.push(format!(
                "{} has {pulses} pulses in a frame, so a CPI of radar.pulses = {cpi} joins frames; that is right only if no time passes between them",
                found.name.display()
            ));
        }
        let wanted = frames * pulses * samples;
        let held = |plane: &Plane| plane.len() / (self.values() / wanted);
        let held = self.planes.iter().map(held).fold(wanted, u64::min);
        if held < wanted {
            let cut = format!(
                "is cut off: it holds {held} of the {wanted} samples a channel that its shape gives"
            );
            if arrangement != Some(Arrangement::Interleaved) {
                bail!("{cut}, and in its order of axes no part is whole");
            }
            capture.warnings.push(format!("{} {cut}", found.name.display()));
        }
        let (blob, extent) = (&self.planes[0].blob, Extent { byte: 0, first: 0, frames: held });
        let arranged = (arrangement.unwrap_or_default(), channels as usize);
        capture.streams = Stream::arranged(blob, datatype, arranged, extent);
        if arrangement.is_none() {
            capture.streams[0].gather = Some(Gather::new(self, axes)?);
        }
        Ok(capture)
    }
}
