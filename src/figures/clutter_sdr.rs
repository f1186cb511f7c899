//! Figures 11 and 12: what is left of a target at 12 km in range-ambiguous clutter, over Doppler.

use super::{DOPPLER, FDA_MIMO, SNR_DB, Sheet, TARGET, Table};
use super::{bench, coherent, model, name, points, steps, velocities_mps, workers};
use crate::error::Result;
use crate::figures::plot::Stroke::{Dashed, Markers, Solid};
use crate::figures::plot::{Figure, LinePlot, Series};
use crate::numeric::math::{from_db, to_db};
use crate::snapshot::{Architecture, Parameters, Stap};

const LOSS: &str = "Output over input SDR (dB)";
const LOSSES_DB: (f64, f64) = (10.0, 95.0);

/// The radars that are measured, their colours and their Dopplers. Each point is a whole run, and
/// FDA-MIMO's band makes its runs six times as long, so only one radar is followed into the notch.
const MEASURED: [(Architecture, usize, &[f64]); 4] = [
    (FDA_MIMO, 0, &[0.3, 0.42, 0.7]),
    (coherent(100e3), 4, &[0.3, 0.42, 0.7]),
    (coherent(50e3), 1, &[0.1, 0.3, 0.42, 0.49, 0.56, 0.7, 0.9]),
    (coherent(101.25e3), 2, &[0.3, 0.7]),
];

fn dopplers() -> Vec<f64> {
    steps(0.0, 0.0025, 401)
}

fn loss_db(radar: Architecture, method: Stap) -> Result<Vec<f64>> {
    model(radar)?.sdr_loss_db(
        method,
        TARGET.range_m,
        TARGET.angle_deg,
        &velocities_mps(&dopplers()),
    )
}

fn axes(title: impl Into<String>) -> LinePlot {
    LinePlot::new(title, DOPPLER, LOSS).y_range(LOSSES_DB.0, LOSSES_DB.1)
}

pub(super) fn by_offset() -> Result<Sheet> {
    let dopplers = dopplers();
    let (mut table, mut modelled) = (Table::new("doppler", &dopplers), axes("The paper's model"));
    // E² is the same at 100 and 200 kHz, so one of those curves is dashed to show both.
    for (radar, stroke, colour) in [
        (FDA_MIMO, Solid, 0),
        (coherent(100e3), Solid, 4),
        (coherent(200e3), Dashed, 6),
        (coherent(50e3), Solid, 1),
        (coherent(101.25e3), Solid, 2),
    ] {
        let curve = loss_db(radar, Stap::Strap)?;
        let series = Series::new(name(radar), points(&dopplers, &curve));
        modelled = modelled.with(series.stroke(stroke).colour(colour));
        table.push(&format!("model {} dB", name(radar)), curve);
    }
    let panels = [modelled, measured(&mut table)?];
    let title = "Figure 11. SDR loss in range-ambiguous clutter, for a target at 12 km";
    let note = format!(
        "SNR 10 dB and CNR 50 dB, so the output SDR is 40 dB less than shown. The model has one \
         ring of ground for each ambiguity and known statistics, and counts C-FDA's noise M times \
         over (9 dB). The samples have ground at every range, which the default receiver learns \
         blind; each marker is measured over {} CPIs. 101.25 kHz is not in the paper: its fractional Δf·T \
         separates the model's rings, but spreads continuous ground over all Doppler.",
        bench::GROUND_CPIS
    );
    Ok(Sheet { figure: Figure::grid(title, 2, panels).unlettered().note(note), table })
}

fn measured(table: &mut Table) -> Result<LinePlot> {
    let input_db = SNR_DB - to_db(1.0 + from_db(Parameters::table_i().cnr_db));
    let sinrs_db = workers::map(&MEASURED, |(radar, _, dopplers)| {
        bench::sinr_over_ground_db(radar.offset_hz(), dopplers)
    })?;
    let mut plot = axes("Measured on samples through the pipeline");
    for ((radar, colour, dopplers), sinrs_db) in MEASURED.into_iter().zip(sinrs_db) {
        let losses_db: Vec<f64> = sinrs_db.iter().map(|sinr_db| sinr_db - input_db).collect();
        let readings = points(dopplers, &losses_db);
        table.push_sparse(&format!("measured {} dB", name(radar)), &readings);
        // A line through fewer points would pass over the notch as if it were not there.
        if readings.len() > 3 {
            plot = plot.with(Series::new("", readings.clone()).stroke(Dashed).colour(colour));
        }
        plot = plot.with(Series::new(name(radar), readings).stroke(Markers).colour(colour));
    }
    // The mean of n readings keeps 1/n of the disturbance, which the meter takes for signal.
    let floor_db = -to_db(bench::GROUND_CPIS as f64) - input_db;
    let floor = Series::new("Floor of the measurement", [(0.0, floor_db), (1.0, floor_db)]);
    Ok(plot.with(floor.stroke(Dashed).colour(7)))
}

pub(super) fn by_method() -> Result<Sheet> {
    let methods = [
        ("STRAP, known covariance", Stap::Strap, Solid, 6),
        ("3-D STAP with SRDC", Stap::ThreeDimensional { srdc: true }, Solid, 0),
        ("3-D STAP without SRDC", Stap::ThreeDimensional { srdc: false }, Dashed, 5),
        ("DW STAP with SRDC", Stap::DopplerWarping { srdc: true }, Solid, 1),
        ("DW STAP without SRDC", Stap::DopplerWarping { srdc: false }, Dashed, 4),
    ];
    let dopplers = dopplers();
    let (mut table, mut upper, mut lower) = (Table::new("doppler", &dopplers), vec![], vec![]);
    for (radar, step) in [(coherent(50e3), "whole"), (coherent(51.25e3), "fractional")] {
        let curves = workers::map(&methods, |method| loss_db(radar, method.1))?;
        let mut whole = axes(format!("{}, {step} Δf·T", name(radar)));
        let mut apart =
            LinePlot::new(format!("{}, against STRAP", name(radar)), DOPPLER, "Difference (dB)");
        for ((label, _, stroke, colour), curve) in methods.into_iter().zip(&curves) {
            let series = |label, values: &[f64]| {
                Series::new(label, points(&dopplers, values)).stroke(stroke).colour(colour)
            };
            let differences: Vec<f64> = curve.iter().zip(&curves[0]).map(|(a, b)| a - b).collect();
            whole = whole.with(series("", curve));
            apart = apart.with(series(label, &differences));
            table.push(&format!("{} {label} dB", name(radar)), curve.clone());
        }
        upper.push(whole);
        lower.push(apart);
    }
    let title = "Figure 12. SDR loss of C-FDA by STAP method (the paper's model)";
    let note = "3-D and Doppler-warping (DW) STAP train on the exact covariances of the eight range \
        bins on each side of 12 km. With a whole Δf·T the rings cannot be separated, and the methods \
        differ little. With a fractional one, which is not in the paper, SRDC lets the transmit \
        channels reject the far rings, and warping then aligns the one that is left. Note the two \
        scales in the lower row.";
    Ok(Sheet {
        figure: Figure::grid(title, 2, upper.into_iter().chain(lower)).unlettered().note(note),
        table,
    })
}
