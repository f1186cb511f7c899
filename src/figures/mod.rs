//! Figures 3 to 12 of Sun, Jia, Wang, Greco, Gini and Zhang, "Coherent FDA Radar: Transmitter and
//! Receiver Design and Analysis", from the paper's model and from samples through the stages.

mod bench;
mod clutter_maps;
mod clutter_sdr;
mod jammer_maps;
mod jammer_sinr;
pub(crate) mod plot;
mod profiles;
mod table;
mod workers;

use std::ops::RangeInclusive;

use crate::error::Result;
use crate::figures::plot::Figure;
use crate::snapshot::{Architecture, Cell, Model, Parameters};
pub(crate) use table::Table;

pub(crate) const NUMBERS: RangeInclusive<u8> = 3..=12;

/// The rest of the paper's Table I. The target is at broadside, where the beam looks.
const TARGET: Cell = Cell { range_m: 12_000.0, angle_deg: 0.0, velocity_mps: 25.0 };
const SNR_DB: f64 = 10.0;
const INR_DB: f64 = 30.0;
const FDA_MIMO: Architecture = Architecture::FdaMimo { offset_hz: 1e6 };
/// The jammer's range in Figures 5 and 7, and in 6 and 8.
const JAMMERS_M: [f64; 2] = [12_500.0, 12_600.0];

const DOPPLER: &str = "Doppler (cycles per pulse)";

/// A figure and the data that it shows.
pub(crate) struct Sheet {
    pub figure: Figure,
    pub table: Table,
}

/// Works out figures, and keeps what two of them share.
#[derive(Default)]
pub(crate) struct Figures {
    clutter: Option<clutter_maps::Survey>,
}

impl Figures {
    pub fn make(&mut self, number: u8) -> Result<Sheet> {
        crate::error::within("the figure's number", number, NUMBERS)?;
        match number {
            3 => profiles::conventional(),
            4 => profiles::proposed(),
            5 | 6 => jammer_maps::sheet(number, JAMMERS_M[usize::from(number - 5)]),
            7 | 8 => jammer_sinr::sheet(number, JAMMERS_M[usize::from(number - 7)]),
            9 => Ok(self.clutter()?.spectrum()),
            10 => Ok(self.clutter()?.after_stap()),
            11 => clutter_sdr::by_offset(),
            _ => clutter_sdr::by_method(),
        }
    }

    fn clutter(&mut self) -> Result<&clutter_maps::Survey> {
        let survey = self.clutter.take().map_or_else(clutter_maps::Survey::new, Ok)?;
        Ok(self.clutter.insert(survey))
    }
}

const fn coherent(offset_hz: f64) -> Architecture {
    Architecture::CoherentFda { offset_hz }
}

fn model(architecture: Architecture) -> Result<Model> {
    Model::new(architecture, &Parameters::table_i())
}

/// What titles and legends call a radar.
fn name(architecture: Architecture) -> String {
    match architecture {
        Architecture::PhasedArray => "Phased array".to_owned(),
        Architecture::Mimo => "MIMO".to_owned(),
        Architecture::FdaMimo { offset_hz } => format!("FDA-MIMO {} MHz", offset_hz / 1e6),
        Architecture::CoherentFda { offset_hz } => format!("C-FDA {} kHz", offset_hz / 1e3),
    }
}

/// `count` values, `step` apart.
fn steps(first: f64, step: f64, count: u32) -> Vec<f64> {
    (0..count).map(|index| first + step * f64::from(index)).collect()
}

fn in_km(ranges_m: &[f64]) -> Vec<f64> {
    ranges_m.iter().map(|range_m| range_m / 1e3).collect()
}

fn points(x: &[f64], y: &[f64]) -> Vec<(f64, f64)> {
    x.iter().copied().zip(y.iter().copied()).collect()
}

/// The closing speeds that have these Doppler shifts in the paper's model.
fn velocities_mps(dopplers: &[f64]) -> Vec<f64> {
    let per_mps = Parameters::table_i().doppler(1.0);
    dopplers.iter().map(|doppler| doppler / per_mps).collect()
}
