//! Undoes what the radio's own mixer has added to the windows: the DC offset and the IQ image.

use crate::dsp::mixer::image::{Image, mirrored_share};
use crate::dsp::mixer::offset::Offset;
use crate::dsp::plan::Plan;
use crate::dsp::windows::Windows;

/// What the later stages need to know of the image.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ImageState {
    /// Whether it is corrected otherwise than in the last CPI.
    pub has_changed: bool,
    /// The share of an echo that may be left as its image.
    pub doubt: f64,
    /// Whether the maps are those of real samples and a real pulse.
    pub is_real: bool,
}

pub(crate) struct Impairments {
    offset: Option<Offset>,
    image: Option<Image>,
    mirrored_share: f64,
}

impl Impairments {
    pub fn new(plan: &Plan) -> Self {
        let mirrored_share = mirrored_share(&plan.radar);
        Self { offset: Offset::new(plan), image: Image::new(plan), mirrored_share }
    }

    pub fn process(&mut self, plan: &Plan, windows: &mut Windows) -> ImageState {
        self.offset.iter_mut().for_each(|offset| offset.process(plan, windows));
        let Some(image) = &mut self.image else {
            return ImageState { doubt: self.mirrored_share, ..ImageState::default() };
        };
        ImageState {
            has_changed: image.process(plan, windows),
            doubt: self.mirrored_share + image.doubt,
            is_real: image.is_real(plan, windows),
        }
    }
}
