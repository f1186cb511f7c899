//! Figures 5 and 6: the Capon spectrum of a target and a mainlobe jammer, in the paper's model.

use super::{FDA_MIMO, INR_DB, SNR_DB, Sheet, TARGET, Table};
use super::{coherent, in_km, model, name, points, steps, workers};
use crate::error::Result;
use crate::figures::plot::{Figure, HeatMap, LinePlot, Panel, Series, Stroke};
use crate::numeric::math::{C64, from_db, to_db};
use crate::snapshot::{Cell, Model};

const LEVELS_DB: (f64, f64) = (-42.0, 35.0);
const POWER: &str = "Power over input noise (dB)";

pub(super) fn sheet(number: u8, jammer_m: f64) -> Result<Sheet> {
    // Capon peaks are far narrower than a cell, so the grid holds every ambiguity of both echoes.
    let (ranges_m, angles_deg) = (steps(11_800.0, 10.0, 101), steps(-10.0, 0.5, 41));
    let row = |&angle_deg: &f64| {
        ranges_m.iter().map(move |&range_m| Cell { range_m, angle_deg, ..TARGET })
    };
    let cells: Vec<Cell> = angles_deg.iter().flat_map(row).collect();
    let jammer = Cell { range_m: jammer_m, ..TARGET };
    let radars = [FDA_MIMO, coherent(50e3)];
    let spectra = workers::map(&radars, |&radar| {
        let model = model(radar)?;
        let spectrum =
            |inr_db| model.covariance(&[(TARGET, SNR_DB), (jammer, inr_db)])?.capon_db(&cells);
        let passed_db = passed_db(&model, jammer)?;
        Ok((passed_db, spectrum(INR_DB)?, spectrum(INR_DB + passed_db)?))
    })?;

    let (ranges_km, mut panels) = (in_km(&ranges_m), Vec::<Panel>::new());
    let mut cuts = Vec::new();
    let mut table = Table::grid(("range_m", &ranges_m), ("angle_deg", &angles_deg));
    for (radar, (passed_db, before, after)) in radars.map(name).iter().zip(spectra) {
        let heading = format!("{radar} at 0°: jammer {:.0} dB down", passed_db.abs());
        let mut cut = LinePlot::new(heading, "Range (km)", POWER).y_range(LEVELS_DB.0, LEVELS_DB.1);
        for (when, stroke, spectrum) in
            [("before", Stroke::Solid, before), ("after", Stroke::Dashed, after)]
        {
            let (x, y) =
                (("Range (km)", &ranges_km[..]), ("Angle from broadside (°)", &angles_deg[..]));
            let map =
                HeatMap::new(format!("{radar}, {when} suppression"), x, y, (POWER, &spectrum));
            panels.push(map.z_range(LEVELS_DB.0, LEVELS_DB.1).into());
            let broadside = &spectrum[angles_deg.len() / 2 * ranges_m.len()..];
            let label = format!("{when} suppression");
            cut = cut.with(Series::new(label, points(&ranges_km, broadside)).stroke(stroke));
            table.push(&format!("{radar} {when} dB"), spectrum);
        }
        cuts.push(cut.into());
    }
    // The paper's four come first, so that they have its letters.
    panels.extend(cuts);
    let jammer_km = jammer_m / 1e3;
    let title = format!(
        "Figure {number}. Capon spectra with the target at 12 km and a jammer at {jammer_km} km \
         (the paper's model)"
    );
    let note = "SNR 10 dB and INR 30 dB, at one angle and Doppler. After suppression, each echo has \
        the power that the target's unit-gain MVDR weights let through. FDA-MIMO's spectrum repeats \
        every 150 m, and C-FDA's every 3 km. The cuts (e) and (f) are not in the paper.";
    Ok(Sheet { figure: Figure::grid(title, 2, panels).note(note), table })
}

/// The gain toward the jammer of the MVDR weights that pass the target unchanged (eq. 24).
fn passed_db(model: &Model, jammer: Cell) -> Result<f64> {
    let (target, jamming) = (model.steering(TARGET)?, model.steering(jammer)?);
    let inner = |a: &[C64], b: &[C64]| a.iter().zip(b).map(|(a, b)| a.conj() * b).sum::<C64>();
    // By the matrix inversion lemma the weights are the target less this much of the jammer.
    let share = inner(&jamming, &target) / (from_db(-INR_DB) + inner(&jamming, &jamming));
    let weights: Vec<C64> = target.iter().zip(&jamming).map(|(t, j)| t - share * j).collect();
    Ok(to_db((inner(&weights, &jamming) / inner(&weights, &target)).norm_sqr()))
}
