//! Figures 11 and 12: what is left of a target at 12 km in range-ambiguous clutter, over Doppler.

use super::{DOPPLER, FDA_MIMO, SNR_DB, Sheet, TARGET, Table};
use super::{bench, coherent, model, name, points, steps, velocities_mps, workers};
use crate::error::Result;
use crate::math::{from_db, to_db};
use crate::plot::{Figure, LinePlot, Series, Stroke};
use crate::snapshot::{Architecture, Parameters, Stap};

const LOSS: &str = "SDR loss: output over input SDR (dB)";
/// Closer together round the notch, which is at 0.49.
const MEASURED_DOPPLERS: [f64; 7] = [0.1, 0.3, 0.42, 0.49, 0.56, 0.7, 0.9];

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

pub(super) fn by_offset() -> Result<Sheet> {
    // E² is the same at 100 and 200 kHz, so one of those curves is dashed to show both.
    let radars = [
        (FDA_MIMO, Stroke::Solid),
        (coherent(100e3), Stroke::Solid),
        (coherent(200e3), Stroke::Dashed),
        (coherent(50e3), Stroke::Solid),
        (coherent(101.25e3), Stroke::Solid),
    ];
    let dopplers = dopplers();
    let mut table = Table::new("doppler", &dopplers);
    let (low_db, high_db) = (25.0, 95.0);
    let mut modelled = LinePlot::new("The paper's model", DOPPLER, LOSS).y_range(low_db, high_db);
    // The two panels' axes differ by the input SDR, so equal heights are equal outputs.
    let input_db = SNR_DB - to_db(1.0 + from_db(Parameters::table_i().cnr_db));
    let mut measured = LinePlot::new("Measured on samples through the pipeline", DOPPLER, LOSS)
        .y_range(low_db, high_db)
        .x_range(0.0, 1.0);
    for (colour, (radar, stroke)) in radars.into_iter().enumerate() {
        let (label, curve) = (name(radar), loss_db(radar, Stap::Strap)?);
        modelled = modelled.with(Series::new(&label, points(&dopplers, &curve)).stroke(stroke));
        table.push(&format!("model {label} dB"), curve);

        let started = std::time::Instant::now();
        let sinrs_db = bench::sinr_over_ground_db(radar.offset_hz(), &MEASURED_DOPPLERS)?;
        tracing::debug!("{label} over ground took {:.1?}", started.elapsed());
        let losses_db: Vec<f64> = sinrs_db.iter().map(|sinr_db| sinr_db - input_db).collect();
        let readings = points(&MEASURED_DOPPLERS, &losses_db);
        table.push_sparse(&format!("measured {label} dB"), &readings);
        measured = measured
            .with(Series::new("", readings.clone()).stroke(Stroke::Dashed).colour(colour))
            .with(Series::new(label, readings).stroke(Stroke::Markers).colour(colour));
    }
    let title = "Figure 11. SDR loss in range-ambiguous clutter, for a target at 12 km";
    let note = format!(
        "SNR 10 dB and CNR 50 dB, so the output SDR is 40 dB less than shown. (a) has one ring of \
         ground for each ambiguity, and known statistics. (b) has ground at every range, and the \
         default receiver learning it blind; each marker is measured over {} CPIs. 101.25 kHz is not \
         in the paper: its fractional Δf·T separates the model's rings, but spreads real ground over \
         all Doppler.",
        bench::MEASURED_CPIS
    );
    Ok(Sheet { figure: Figure::grid(title, 2, [modelled, measured]).note(note), table })
}

pub(super) fn by_method() -> Result<Sheet> {
    let methods = [
        ("STRAP, known covariance", Stap::Strap, Stroke::Solid, 6),
        ("3-D STAP with SRDC", Stap::ThreeDimensional { srdc: true }, Stroke::Solid, 0),
        ("3-D STAP without SRDC", Stap::ThreeDimensional { srdc: false }, Stroke::Dashed, 5),
        ("DW STAP with SRDC", Stap::DopplerWarping { srdc: true }, Stroke::Solid, 1),
        ("DW STAP without SRDC", Stap::DopplerWarping { srdc: false }, Stroke::Dashed, 4),
    ];
    let dopplers = dopplers();
    let (mut table, mut panels) = (Table::new("doppler", &dopplers), Vec::new());
    for (radar, step) in [(coherent(50e3), "whole"), (coherent(51.25e3), "fractional")] {
        let curves = workers::map(&methods, |method| loss_db(radar, method.1))?;
        let mut plot = LinePlot::new(format!("{}, {step} Δf·T", name(radar)), DOPPLER, LOSS);
        for ((label, _, stroke, colour), curve) in methods.into_iter().zip(curves) {
            plot = plot
                .with(Series::new(label, points(&dopplers, &curve)).stroke(stroke).colour(colour));
            table.push(&format!("{} {label} dB", name(radar)), curve);
        }
        panels.push(plot);
    }
    let title = "Figure 12. SDR loss of C-FDA by STAP method (the paper's model)";
    let note = "3-D and Doppler-warping (DW) STAP train on the exact covariances of the eight range \
        bins on each side of 12 km.";
    Ok(Sheet { figure: Figure::grid(title, 2, panels).note(note), table })
}
