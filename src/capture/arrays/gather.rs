//! Reads an array whose order in memory is not that of a stream, one tile of time after another.

use std::io::{self, ErrorKind};
use std::ops::Range;

use super::{Array, Plane};
use crate::capture::Axis::{self, Channels, Frames, Iq, Pulses, Samples};
use crate::capture::Datatype;
use crate::capture::input::Input;
use crate::error::{Result, bail};
use crate::numeric::math::C32;

/// Samples in a tile, over all channels. It is large if it has to be read in many short runs.
const TILE_SAMPLES: [u64; 2] = [1 << 17, 1 << 23];
/// Up to this many runs, each has an input of its own, and compressed ones never start again.
const FEW_RUNS: u64 = 128;
/// The most samples in one step of time's outermost axis, over all channels.
const MAX_ROW_SAMPLES: u64 = 1 << 24;

/// An axis's length, and the floats of a tile from one of its entries to the next.
type Stride = (u64, u64);

#[derive(Debug, Clone)]
pub(in crate::capture) struct Gather {
    planes: Vec<Plane>,
    zero: f64,
    /// The axes that are slower in memory than time's outermost, that one, and the faster ones.
    slower: Vec<Stride>,
    time: Stride,
    faster: Vec<Stride>,
    channels: u64,
    /// Steps of time in a tile.
    tile: u64,
}

impl Gather {
    /// `axes` has the slowest in memory first.
    pub(super) fn new(array: &Array, mut axes: Vec<(Axis, u64)>) -> Result<Self> {
        if array.planes[0].stored.complex {
            axes.push((Iq, 2));
        }
        // Two axes of time are one if they follow each other both in time and in memory.
        for (outer, inner) in [(Frames, Pulses), (Pulses, Samples), (Frames, Samples)] {
            let has_pulses = axes.iter().any(|axis| axis.0 == Pulses);
            if let Some(at) =
                axes.windows(2).position(|pair| (pair[0].0, pair[1].0) == (outer, inner))
                && !(has_pulses && (outer, inner) == (Frames, Samples))
            {
                axes[at + 1].1 *= axes[at].1;
                axes.remove(at);
            }
        }
        let place = |axes: &[(Axis, u64)], wanted| axes.iter().position(|axis| axis.0 == wanted);
        let time = [Frames, Pulses, Samples].into_iter().find_map(|axis| place(&axes, axis));
        let time = time.unwrap_or_else(|| {
            axes.insert(0, (Samples, 1));
            0
        });
        let [channels, pulses, samples] =
            [Channels, Pulses, Samples].map(|x| place(&axes, x).map_or(1, |at| axes[at].1));
        let stride = |&(axis, len): &(Axis, u64)| match axis {
            Iq => (len, 1),
            Channels => (len, 2),
            Samples => (len, 2 * channels),
            Pulses => (len, 2 * channels * samples),
            Frames => (len, 2 * channels * samples * pulses),
        };
        let strides: Vec<Stride> = axes.iter().map(stride).collect();
        let (row, runs) =
            (strides[time].1 / 2, strides[..time].iter().map(|x| x.0).product::<u64>());
        if row > MAX_ROW_SAMPLES {
            bail!(
                "has {row} samples in a pulse or a frame, but with its axes in this order the limit is {MAX_ROW_SAMPLES}"
            );
        }
        let as_parts = |plane: &Plane| Plane {
            stored: Datatype { complex: false, ..plane.stored },
            ..plane.clone()
        };
        Ok(Self {
            planes: array.planes.iter().map(as_parts).collect(),
            zero: array.datatype.zero(),
            slower: strides[..time].to_vec(),
            time: strides[time],
            faster: strides[time + 1..].to_vec(),
            channels,
            tile: (TILE_SAMPLES[usize::from(runs > FEW_RUNS)] / row).clamp(1, strides[time].0),
        })
    }
}

/// Where in a tile each entry of some axes goes, in their order in memory.
fn places(axes: &[Stride]) -> Vec<u32> {
    axes.iter().fold(vec![0], |before, &(len, step)| {
        before.iter().flat_map(|place| (0..len).map(move |at| place + (at * step) as u32)).collect()
    })
}

pub(in crate::capture) struct Gatherer {
    gather: Gather,
    /// For each plane: one for each run, or one for them all.
    inputs: Vec<Vec<Input>>,
    runs: Vec<u32>,
    within: Vec<u32>,
    bytes: Vec<u8>,
    tile: Vec<C32>,
    /// The frames in the tile.
    held: Range<u64>,
}

impl Gatherer {
    pub fn new(gather: &Gather) -> io::Result<Self> {
        let runs = places(&gather.slower);
        let inputs = |plane: &Plane| {
            let count = if plane.blob.is_packed() && runs.len() as u64 <= FEW_RUNS {
                runs.len()
            } else {
                1
            };
            (0..count).map(|_| Input::open(&plane.blob)).collect()
        };
        Ok(Self {
            inputs: gather.planes.iter().map(inputs).collect::<io::Result<_>>()?,
            runs,
            within: places(&gather.faster),
            bytes: Vec::new(),
            tile: vec![C32::ZERO; (gather.tile * gather.time.1 / 2) as usize],
            held: 0..0,
            gather: gather.clone(),
        })
    }

    /// Writes so many `frames` from `first` on, times `scale`, into frames of `out` that are `stride` apart.
    pub fn read(
        &mut self,
        first: u64,
        frames: usize,
        scale: f64,
        (out, stride): (&mut [C32], usize),
    ) -> io::Result<()> {
        let channels = self.gather.channels as usize;
        for (frame, out) in (first..).zip(out.chunks_mut(stride).take(frames)) {
            if !self.held.contains(&frame) {
                self.load(frame, scale)?;
            }
            let at = (frame - self.held.start) as usize * channels;
            out[..channels].copy_from_slice(&self.tile[at..][..channels]);
        }
        Ok(())
    }

    fn load(&mut self, frame: u64, scale: f64) -> io::Result<()> {
        let Gather { planes, zero, time: (len, step), channels, tile, .. } = &self.gather;
        let frames = step / 2 / channels;
        let (first, out) = (frame / frames, bytemuck::cast_slice_mut::<C32, f32>(&mut self.tile));
        let count = (len - first).min(*tile);
        for (part, (plane, inputs)) in planes.iter().zip(&mut self.inputs).enumerate() {
            let (stored, spacing) = (plane.stored, plane.stored.part_bytes + plane.skipped);
            let row = self.within.len() * spacing;
            self.bytes.resize(count as usize * row - plane.skipped, 0);
            for (index, &run) in self.runs.iter().enumerate() {
                let (byte, input) =
                    ((index as u64 * len + first) * row as u64, index % inputs.len());
                if inputs[input].read_at(byte, &mut self.bytes, 1)? < self.bytes.len() {
                    return Err(ErrorKind::UnexpectedEof.into());
                }
                let rows = out[part + run as usize..].chunks_mut(*step as usize);
                for (out, row) in rows.zip(self.bytes.chunks(row)) {
                    for (&place, bytes) in self.within.iter().zip(row.chunks(spacing)) {
                        let value = stored.value(&bytes[..stored.part_bytes]);
                        out[place as usize] = ((value - zero) * scale) as f32;
                    }
                }
            }
        }
        self.held = first * frames..(first + count) * frames;
        Ok(())
    }
}
