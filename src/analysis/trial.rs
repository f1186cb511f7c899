//! A simulated scene through the real stages, on the caller's thread.

use std::sync::Arc;

use super::sinr::{SETTLING_CPIS, SinrMeter};
use crate::dsp::{Chain, Plan, Report, Settings};
use crate::error::Result;
use crate::numeric::math::C32;
use crate::radar::Radar;
use crate::samples::Samples;
use crate::scene::{Renderer, Scene};

const BLOCK_FRAMES: u64 = 4096;

/// The reports of the first `cpis` CPIs.
pub(crate) fn trial(
    radar: &Radar,
    settings: &Settings,
    scene: &Scene,
    cpis: u64,
) -> Result<Vec<Report>> {
    let plan = Arc::new(Plan::new(radar, settings)?);
    let (mut renderer, mut chain) = (Renderer::new(radar, scene)?, Chain::new(&plan));
    let (mut samples, mut reports) =
        (vec![C32::ZERO; BLOCK_FRAMES as usize * radar.rx], Vec::new());
    for first in (0..plan.frames_for(&(0..cpis)).end).step_by(BLOCK_FRAMES as usize) {
        renderer.render(&mut samples);
        chain.push(first, Samples::F32(&samples), &mut |cpi| reports.push(cpi.report.clone()));
    }
    reports.truncate(cpis as usize);
    Ok(reports)
}

/// The SINR of a steady echo that is exactly at the probed cell, once the weights have settled.
pub(crate) fn probed_sinr_db(reports: &[Report]) -> Option<f64> {
    let mut meter = SinrMeter::default();
    let settled = reports.iter().filter(|report| report.cpi >= SETTLING_CPIS);
    settled.filter_map(|report| report.probe).for_each(|reading| meter.add(reading.adapted));
    meter.coherent_db()
}
