//! A finished CPI, and the arrays that can be made from it.

use std::sync::Arc;

use num_complex::{Complex32, Complex64};

use super::array::Array;
use crate::dsp::{self, Cause, Detection, Plan, Track};
use crate::error::{Error, Result};
use crate::products::{self, BeamMaps, Views};

/// What makes the arrays. Each tool is built when it is first needed.
pub(super) struct Workshop {
    plan: Arc<Plan>,
    views: Option<Views>,
    maps: Option<BeamMaps>,
}

impl Workshop {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self { plan: plan.clone(), views: None, maps: None }
    }

    pub fn view<'a>(&'a mut self, inner: &'a dsp::Cpi) -> Cpi<'a> {
        Cpi { inner, workshop: self }
    }
}

/// One coherent processing interval (CPI). Its samples are kept, and each array is made from them
/// only when it is asked for.
pub struct Cpi<'a> {
    inner: &'a dsp::Cpi,
    workshop: &'a mut Workshop,
}

impl Cpi<'_> {
    /// Counted from 0. Those that a gap has spoilt are skipped.
    #[must_use]
    pub fn index(&self) -> u64 {
        self.inner.report.cpi
    }

    /// Its start, from the leading edge of pulse 0.
    #[must_use]
    pub fn time_s(&self) -> f64 {
        self.inner.report.time_s
    }

    /// In order of range.
    #[must_use]
    pub fn detections(&self) -> &[Detection] {
        &self.inner.report.detections
    }

    /// The confirmed tracks, in order of range.
    #[must_use]
    pub fn tracks(&self) -> &[Track] {
        &self.inner.report.tracks
    }

    /// How much stronger an echo in the look direction must be than in the receivers' own noise.
    #[must_use]
    pub fn floor_rise_db(&self) -> f64 {
        self.inner.report.conditions.floor_rise_db
    }

    /// The likely cause in words, if the radar is partly blind.
    #[must_use]
    pub fn blind(&self) -> Option<&'static str> {
        self.inner.report.conditions.blind.map(Cause::explanation)
    }

    /// Each channel as received, matched to each element's own pulse: `pulse` × `rx` × `tx` × `range_m`.
    pub fn gate_cube(&mut self) -> Array<Complex32> {
        let Workshop { plan, views, .. } = &mut *self.workshop;
        let (views, mut values) = (views.get_or_insert_with(|| Views::new(plan)), Vec::new());
        views.gate_cube(self.inner, &mut values);
        Array::new(values, &views.gate_cube_axes())
    }

    /// The mean of `x·xᴴ` over this CPI's gates as received, echoes and all: `row` × `column`, one of
    /// each for a receive channel.
    pub fn covariance(&mut self) -> Array<Complex64> {
        let (values, axes) = products::weights::covariance(&self.workshop.plan, self.inner);
        Array::new(values, &axes)
    }

    /// The receiver's weights w for each beam, whose output is `wᴴx` with a gain of 1: `angle_deg` × `rx`.
    /// Where they vary over the band, this is their mean.
    ///
    /// Over ground they span a group of pulses, and are `range_m` × `angle_deg` × `velocity_mps` ×
    /// `pulse` × `rx`, with one range for each segment that shares them.
    ///
    /// # Errors
    /// If those would not fit the memory.
    pub fn weights(&mut self) -> Result<Array<Complex64>, Error> {
        let (values, axes) = products::weights::of_beams(&self.workshop.plan, self.inner)?;
        Ok(Array::new(values, &axes))
    }

    /// Each beam's power over the expected noise, with interference nulled and echoes left in:
    /// `angle_deg` × `velocity_mps` × `range_m`. Where Δf·T tells several PRIs apart, range spans them all.
    ///
    /// # Errors
    /// If the maps would not fit the memory.
    pub fn maps(&mut self) -> Result<Array<f32>, Error> {
        let Workshop { plan, maps, .. } = &mut *self.workshop;
        let (maps, mut values) = match maps {
            Some(maps) => (maps, Vec::new()),
            None => (maps.insert(BeamMaps::new(plan)?), Vec::new()),
        };
        maps.form(self.inner, &mut values);
        Ok(Array::new(values, &maps.axes()))
    }
}
