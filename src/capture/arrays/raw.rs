//! A headerless file as an array. `--axes` gives the order, the config the lengths, and the file's
//! size the length of time's outermost axis.

use super::{Array, Plane};
use crate::capture::Axis::{self, Channels, Frames, Iq, Pulses, Samples};
use crate::capture::formats::Found;
use crate::capture::formats::headerless::Contents;
use crate::capture::{Capture, Datatype};
use crate::error::{Context, Result, bail};

pub(in crate::capture) fn as_array(found: &Found, contents: &Contents) -> Result<Capture> {
    describe(found, contents).in_file(&found.name)
}

fn describe(found: &Found, Contents { blob, datatype, channels }: &Contents) -> Result<Capture> {
    let (axes, expected) = (&found.hints.axes, found.expected);
    if blob.is_piped {
        bail!("a pipe must have its channels interleaved, so it takes no --axes");
    }
    if *channels > 1 && !axes.contains(&Channels) {
        bail!("is to hold {channels} channels, but --axes does not name channels");
    }
    if axes.contains(&Frames) && !axes.contains(&Pulses) {
        bail!("--axes names frames, so it must name pulses too");
    }
    let outermost = [Frames, Pulses].into_iter().find(|x| axes.contains(x)).unwrap_or(Samples);
    let whole_pri = expected.pri_samples(None).filter(|pri| (pri - pri.round()).abs() < 1e-6);
    let length = |axis: &Axis| match axis {
        _ if *axis == outermost => Some(1),
        Channels => Some(*channels as u64),
        Iq => Some(2),
        Frames | Pulses => expected.pulses.map(|pulses| pulses as u64),
        Samples => expected.window_samples.or(whole_pri.map(|pri| (pri.round() as u64).max(1))),
    };
    let Some(mut shape) = axes.iter().map(length).collect::<Option<Vec<u64>>>() else {
        bail!(
            "has no header to give the samples in a pulse; give --rate and a config whose PRI is a whole number of samples, or timing.window_samples"
        );
    };
    // An axis of I and Q takes the place of the pairs in a complex format.
    let stored = Datatype { complex: datatype.complex && !axes.contains(&Iq), ..*datatype };
    let step = shape.iter().fold(stored.bytes() as u64, |bytes, &len| bytes.saturating_mul(len));
    let (steps, rest) = (blob.len() / step, blob.len() % step);
    let at = axes.iter().position(|&axis| axis == outermost).unwrap_or(0);
    let unit = format!("{outermost:?}").to_lowercase();
    let cut = format!("holds {steps} {unit} of {step} bytes, and {rest} bytes more");
    if steps == 0 || rest > 0 && shape[..at].iter().any(|&len| len > 1) {
        bail!("{cut}; it is cut off, or --axes, --channels or the length of a pulse is wrong");
    }
    shape[at] = steps;
    let named = axes.iter().copied().zip(shape.iter().copied()).collect();
    let planes = vec![Plane::new(blob.clone(), stored)];
    let mut capture =
        Array { shape, is_fortran: false, datatype: stored, planes }.laid_out(found, named)?;
    capture.warnings.extend((rest > 0).then(|| {
        format!("{} {cut}; it is cut off, or the length of a pulse is wrong", found.name.display())
    }));
    Ok(capture)
}
