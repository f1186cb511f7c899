//! Which axis of an array is which, from its shape and the radar's config.

use crate::capture::Axis::{self, Channels, Frames, Iq, Pulses, Samples};
use crate::error::{Result, bail};
use crate::radar::MAX_ELEMENTS;

const NAME_THEM: &str = "name them in order with --axes, such as --axes samples,channels,pulses";

/// An array's shape, and what is known besides.
pub(super) struct Question<'a> {
    pub shape: &'a [u64],
    pub is_real: bool,
    pub is_fortran: bool,
    pub channels: Option<usize>,
    /// If some are to be picked, there are at least this many; else it is 0.
    pub fewest_channels: usize,
    pub pri_samples: Option<f64>,
    pub window_samples: Option<u64>,
}

/// A role for each axis but those of length 1, and why that may be wrong.
pub(super) struct Answer {
    pub roles: Vec<Option<Axis>>,
    pub doubt: Option<String>,
}

impl Question<'_> {
    /// The axes of length 1 may be named or left out.
    pub fn given(&self, axes: &[Axis]) -> Result<Answer> {
        let (mut names, has_all) = (axes.iter().copied(), axes.len() == self.shape.len());
        let role = |&len: &u64| if has_all || len != 1 { names.next() } else { None };
        let roles: Vec<_> = self.shape.iter().map(role).collect();
        let is_unnamed = |(role, &len): (&Option<Axis>, &u64)| role.is_none() && len != 1;
        if names.next().is_some() || roles.iter().zip(self.shape).any(is_unnamed) {
            bail!("but --axes names {} axes", axes.len());
        }
        if roles
            .iter()
            .zip(self.shape)
            .any(|(&role, &len)| role == Some(Iq) && (len != 2 || !self.is_real))
        {
            bail!("but an axis of iq must be 2 long, and of real numbers");
        }
        Ok(Answer { roles, doubt: None })
    }

    pub fn settled(&self) -> Result<Answer> {
        let (shape, mut answer) =
            (self.shape, Answer { roles: vec![None; self.shape.len()], doubt: None });
        let mut open: Vec<usize> = (0..shape.len()).filter(|&axis| shape[axis] != 1).collect();
        let pairs = shape.iter().filter(|&&len| len == 2).count();
        let wants_two =
            self.channels.map_or(self.fewest_channels == 2 && open.len() == 2, |x| x == 2);
        let is_two_channels = wants_two && pairs == 1;
        if self.is_real && shape.len() > 1 && shape.last() == Some(&2) && !is_two_channels {
            open.pop().into_iter().for_each(|axis| answer.roles[axis] = Some(Iq));
        }
        let channels = self.channels_among(&open, &mut answer.doubt)?;
        let is_inside = open.len() == 3 && channels == Some(open[1]);
        channels.into_iter().for_each(|axis| answer.roles[axis] = Some(Channels));
        open.retain(|&axis| Some(axis) != channels);
        match open[..] {
            [] => {}
            [only] => answer.roles[only] = Some(Samples),
            [a, b] => {
                let is_last =
                    self.has_samples_last([shape[a], shape[b]], is_inside, &mut answer.doubt)?;
                let (pulses, samples) = if is_last { (a, b) } else { (b, a) };
                (answer.roles[pulses], answer.roles[samples]) = (Some(Pulses), Some(Samples));
            }
            [a, pulses, b] => {
                let is_last =
                    self.has_samples_last([shape[a], shape[b]], false, &mut answer.doubt)?;
                let (frames, samples) = if is_last { (a, b) } else { (b, a) };
                for (axis, role) in [(frames, Frames), (pulses, Pulses), (samples, Samples)] {
                    answer.roles[axis] = Some(role);
                }
            }
            _ => bail!("which has more axes than frames, pulses, channels, samples and I and Q"),
        }
        Ok(answer)
    }

    fn channels_among(&self, open: &[usize], doubt: &mut Option<String>) -> Result<Option<usize>> {
        let len = |axis: usize| self.shape[axis];
        let (Some(&first), Some(&last), 2..) = (open.first(), open.last(), open.len()) else {
            return Ok(None);
        };
        let is_few = |axis: &usize| len(*axis) <= MAX_ELEMENTS as u64;
        let count = match self.channels {
            Some(1) if open.len() == 3 && !self.shape.contains(&1) && open.iter().any(is_few) => {
                *doubt = Some("which is taken for frames of pulses from one channel".to_owned());
                return Ok(None);
            }
            Some(1) => return Ok(None),
            Some(count) => count as u64,
            None if self.fewest_channels > 0 => {
                let is_enough = |&count: &u64| count >= self.fewest_channels as u64;
                let counts = open.iter().copied().filter(is_few).map(len).filter(is_enough);
                match (counts.clone().min(), counts.max()) {
                    (Some(least), Some(most)) if least == most => least,
                    _ => bail!(
                        "so which axis holds the channels to pick from is unclear; give --channels"
                    ),
                }
            }
            None => {
                // Beside frames and pulses, the channels are usually the fewest wherever they lie.
                let likely = if open.len() > 3 { open } else { &[first, last] };
                let at_an_end = likely.iter().copied().filter(is_few).map(len).min();
                match at_an_end.or_else(|| open.iter().copied().find(is_few).map(len)) {
                    Some(count) => count,
                    None if open.len() == 2 => return Ok(None),
                    None => bail!("but no axis is short enough for channels; give --channels"),
                }
            }
        };
        match open.iter().copied().filter(|&axis| len(axis) == count).collect::<Vec<_>>()[..] {
            [] => bail!("but no axis holds the channels, of which there are {count}"),
            [only] => Ok(Some(only)),
            _ if self.is_fortran || open.len() == 2 => {
                bail!("so more than one axis may hold the {count} channels; {NAME_THEM}")
            }
            [earliest, .., latest] => {
                // With frames, the usual order is frames × pulses × channels × samples.
                let axis = if latest == last || open.len() > 3 { latest } else { earliest };
                *doubt = Some(format!(
                    "of which axis {axis}, counting from 0, is taken for the channels, though another is as long"
                ));
                Ok(Some(axis))
            }
        }
    }

    /// Whether two axes are pulses × samples, and not the other way round. NumPy's users nearly
    /// always have it so, and MATLAB's have it either way.
    fn has_samples_last(
        &self,
        [a, b]: [u64; 2],
        is_inside: bool,
        doubt: &mut Option<String>,
    ) -> Result<bool> {
        let Some(pri) = self.pri_samples else { return Ok(!self.is_fortran) };
        let is_exact = |len: u64| {
            self.window_samples.map_or((len as f64 - pri).abs() < 1.0, |window| window == len)
        };
        let fits = |len: u64| (len as f64) < pri + 1.0;
        let is_usual = !self.is_fortran && !is_inside;
        match ([a, b].map(is_exact), [a, b].map(fits)) {
            ([false, true], _) => return Ok(true),
            ([true, false], [_, b_fits]) if !is_usual || !b_fits => return Ok(false),
            (_, [a_fits, b_fits]) if !is_usual && a_fits != b_fits => return Ok(b_fits),
            _ if self.is_fortran => {
                bail!("so the pulses may lie along either of two axes; {NAME_THEM}")
            }
            (_, [_, false]) => {
                *doubt = Some(format!(
                    "whose rows are longer than the PRI's {pri} samples, and are joined end to end"
                ));
            }
            (_, [true, true]) if a > b => {
                *doubt = Some(format!("which is taken for {a} pulses of {b} samples"));
            }
            _ => {}
        }
        Ok(true)
    }
}

impl Answer {
    pub fn warning(&self, shape: &[u64]) -> Option<String> {
        self.doubt.as_ref().map(|doubt| {
            format!("has the shape {shape:?}, {doubt}; if its axes are otherwise, {NAME_THEM}")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first letter of each role and a `?` for a doubt; or `!` for a refusal.
    fn settled(shape: &[u64], (is_real, is_fortran): (bool, bool), channels: usize) -> String {
        let (channels, pri_samples) = (Some(channels), Some(250.4));
        let (fewest_channels, window_samples) = (0, None);
        let question = Question {
            shape,
            is_real,
            is_fortran,
            channels,
            fewest_channels,
            pri_samples,
            window_samples,
        };
        let Ok(Answer { roles, doubt }) = question.settled() else { return "!".to_owned() };
        let letter = |role: &Option<Axis>| {
            role.map_or("-".to_owned(), |role| format!("{role:?}")[..1].to_owned())
        };
        roles.iter().map(letter).chain(doubt.map(|_| "?".to_owned())).collect()
    }

    #[test]
    fn the_config_settles_what_it_can_and_the_rest_is_questioned() {
        let [c, fortran, real] = [(false, false), (false, true), (true, false)];
        for (shape, kind, channels, expected) in [
            (&[8, 480, 250][..], c, 8, "CPS"),
            (&[480, 120, 8], c, 8, "PSC"),
            (&[250, 8, 480], c, 8, "SCP"),
            (&[480, 8, 120], c, 8, "PCS"),
            (&[64, 8, 120], c, 8, "PCS"),
            (&[200, 96], c, 1, "PS?"),
            (&[251, 480], c, 1, "SP"),
            (&[120, 480], c, 1, "PS?"),
            (&[250, 64], c, 1, "PS?"),
            (&[8, 8, 250], c, 8, "CPS?"),
            (&[1, 9000], fortran, 1, "-S"),
            (&[250, 64], fortran, 1, "SP"),
            (&[64, 250, 4], fortran, 4, "PSC"),
            (&[120, 480], fortran, 1, "SP"),
            (&[120, 64], fortran, 1, "!"),
            (&[9000, 2], real, 1, "SI"),
            (&[9000, 2], real, 2, "SC"),
            (&[2, 9000, 2], real, 2, "CSI"),
            (&[2, 9000], real, 1, "PS?"),
            (&[3, 9000], c, 4, "!"),
            (&[60, 16, 4, 250], c, 4, "FPCS"),
            (&[60, 8, 8, 250], c, 8, "FPCS?"),
            (&[20, 4, 16, 120, 2], real, 4, "FCPSI"),
            (&[250, 16, 4, 60], fortran, 4, "SPCF"),
            (&[60, 16, 1, 250], c, 1, "FP-S"),
            (&[4, 16, 250], c, 1, "FPS?"),
        ] {
            assert_eq!(settled(shape, kind, channels), expected, "{shape:?}");
        }
    }
}
