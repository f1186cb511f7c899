//! Figures 9 and 10: range-ambiguous clutter over range and Doppler, in the paper's model.

use super::{FDA_MIMO, SNR_DB, Sheet, TARGET, Table};
use super::{coherent, in_km, model, name, steps, velocities_mps, workers};
use crate::error::Result;
use crate::figures::plot::{Figure, HeatMap};
use crate::snapshot::{Architecture, Cell, Parameters};

/// The paper's four, whose Δf·T is whole, and the outer two again with an eighth added to it.
const RADARS: [Architecture; 6] = [
    FDA_MIMO,
    coherent(200e3),
    coherent(100e3),
    coherent(50e3),
    Architecture::FdaMimo { offset_hz: 1.001_25e6 },
    coherent(51.25e3),
];
const REMARK: &str = "Broadside, looking forward, with six rings of ground in each gate and a CNR \
    of 50 dB. The paper's offsets, (a) to (d), make Δf·T whole, so all six rings have the same \
    transmit phases and (b) to (d) differ only by the gain E². In (e) and (f), which are not in the \
    paper, Δf·T has a fractional part of 1/8 and the five far rings are separated from the near one.";

/// The Capon spectrum of each of the [`RADARS`], with a row of Dopplers for each range.
pub(super) struct Survey {
    dopplers: Vec<f64>,
    ranges_m: Vec<f64>,
    spectra_db: Vec<Vec<f64>>,
}

impl Survey {
    pub fn new() -> Result<Self> {
        // Every range bin from the first on the ground to the unambiguous range.
        let table = Parameters::table_i();
        let ranges_m = steps(table.height_m + table.range_bin_m(), table.range_bin_m(), 80);
        let dopplers = steps(0.0, 0.005, 200);
        let velocities_mps = velocities_mps(&dopplers);
        let spectrum = |radar| {
            let model = model(radar)?;
            let rows = workers::map(&ranges_m, |&range_m| {
                let cell = |&velocity_mps: &f64| Cell { range_m, velocity_mps, ..TARGET };
                model
                    .clutter(range_m)?
                    .capon_db(&velocities_mps.iter().map(cell).collect::<Vec<_>>())
            })?;
            Ok(rows.concat())
        };
        let spectra_db = RADARS.into_iter().map(spectrum).collect::<Result<_>>()?;
        Ok(Self { dopplers, ranges_m, spectra_db })
    }

    pub fn spectrum(&self) -> Sheet {
        let title = "Figure 9. Capon spectrum of range-ambiguous clutter (the paper's model)";
        self.sheet(title, "Power over input noise (dB)", (-40.0, 35.0), |power_db| power_db)
    }

    /// The optimum's output SDR is the target's power over the Capon spectrum at its cell.
    pub fn after_stap(&self) -> Sheet {
        let title =
            "Figure 10. A 10 dB target at each range and Doppler after STRAP (the paper's model)";
        self.sheet(title, "Output SDR (dB)", (-25.0, 50.0), |power_db| SNR_DB - power_db)
    }

    fn sheet(
        &self,
        title: &str,
        quantity: &str,
        limits: (f64, f64),
        value: fn(f64) -> f64,
    ) -> Sheet {
        let mut table = Table::grid(("doppler", &self.dopplers), ("range_m", &self.ranges_m));
        let (ranges_km, mut panels) = (in_km(&self.ranges_m), Vec::new());
        for (radar, spectrum) in RADARS.map(name).iter().zip(&self.spectra_db) {
            let values: Vec<f64> = spectrum.iter().copied().map(value).collect();
            let (x, y) = ((super::DOPPLER, &self.dopplers[..]), ("Range (km)", &ranges_km[..]));
            panels.push(HeatMap::new(radar, x, y, (quantity, &values)).z_range(limits.0, limits.1));
            table.push(&format!("{radar} dB"), values);
        }
        Sheet { figure: Figure::grid(title, 2, panels).note(REMARK), table }
    }
}
