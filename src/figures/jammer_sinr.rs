//! Figures 7 and 8: output SINR under a mainlobe repeater, in the paper's model and on samples.

use super::{FDA_MIMO, INR_DB, Sheet, TARGET, Table};
use super::{bench, coherent, model, name, points, steps, workers};
use crate::analysis::{Span, optimum_db};
use crate::dsp::settings::ReceiverKind::{self, ElementBank, FdaMimo, MfmMmf};
use crate::error::Result;
use crate::figures::plot::Stroke::{Dashed, Markers, Solid};
use crate::figures::plot::{Figure, LinePlot, Series};
use crate::snapshot::Architecture::{self, Mimo, PhasedArray};
use crate::snapshot::Cell;

const MEASURED_SNRS_DB: [f64; 4] = [-10.0, 0.0, 10.0, 20.0];

/// The radars and receivers that are measured, each with its colour.
const CASES: [(Architecture, ReceiverKind, usize); 5] = [
    (PhasedArray, MfmMmf, 0),
    (FDA_MIMO, FdaMimo, 4),
    (coherent(50e3), MfmMmf, 3),
    (coherent(50e3), ElementBank, 1),
    (PhasedArray, ElementBank, 5),
];

pub(super) fn sheet(number: u8, jammer_m: f64) -> Result<Sheet> {
    let snrs_db = steps(-12.0, 1.0, 35);
    let mut table = Table::new("snr_db", &snrs_db);
    let panels =
        [modelled(jammer_m, &snrs_db, &mut table)?, measured(jammer_m, &snrs_db, &mut table)?];
    let title = format!(
        "Figure {number}. Output SINR with the target at 12 km and a repeater at {} km",
        jammer_m / 1e3
    );
    let note = format!(
        "INR 30 dB. On the right each marker is measured over {} CPIs by a receiver that is told nothing of \
         the scene, and each dashed line is the best that its filters allow with known statistics. \
         The paper's M channels are one channel on samples, so its receiver cannot null in range, \
         and the model counts their noise M times over (9 dB). The FDA-MIMO receiver takes the \
         waveforms to be orthogonal, which off the gate they are not. Fitting and subtracting the \
         repeater recovers the target, with or without an offset.",
        bench::JAMMED_CPIS
    );
    Ok(Sheet { figure: Figure::grid(title, 2, panels).unlettered().note(note), table })
}

fn axes(title: &str) -> LinePlot {
    LinePlot::new(title, "Input SNR (dB)", "Output SINR (dB)").y_range(-48.0, 65.0)
}

fn modelled(jammer_m: f64, snrs_db: &[f64], table: &mut Table) -> Result<LinePlot> {
    let (mut plot, jammer) = (axes("The paper's model"), Cell { range_m: jammer_m, ..TARGET });
    // Several curves coincide, so they differ in stroke.
    for (radar, stroke, colour) in [
        (PhasedArray, Solid, 0),
        (Mimo, Markers, 7),
        (FDA_MIMO, Dashed, 4),
        (coherent(100e3), Solid, 2),
        (coherent(50e3), Solid, 1),
        (coherent(10e3), Dashed, 6),
    ] {
        let model = model(radar)?;
        let sinr_db = |&snr_db: &f64| model.jammed_sinr_db(TARGET, snr_db, jammer, INR_DB);
        let curve = snrs_db.iter().map(sinr_db).collect::<Result<Vec<_>>>()?;
        let mut shown = points(snrs_db, &curve);
        shown.retain(|point| stroke != Markers || point.0 % 5.0 == 0.0);
        plot = plot.with(Series::new(name(radar), shown).stroke(stroke).colour(colour));
        table.push(&format!("model {} dB", name(radar)), curve);
    }
    Ok(plot)
}

fn measured(jammer_m: f64, snrs_db: &[f64], table: &mut Table) -> Result<LinePlot> {
    let mut plot = axes("Measured on samples through the pipeline");
    let scenes = (1..).zip(MEASURED_SNRS_DB).map(|(seed, db)| bench::jammed(db, jammer_m, seed));
    let scenes: Vec<_> = scenes.collect();
    for (architecture, kind, colour) in CASES {
        let (receiver, span) = match (architecture, kind) {
            (PhasedArray, MfmMmf) => ("matched filter", Span::Paper),
            (_, MfmMmf) => ("MFM and MMF", Span::Paper),
            (_, FdaMimo) => ("own receiver", Span::Bank),
            (_, ElementBank) => ("bank and echo fit", Span::Everything),
        };
        let radar = bench::radar(architecture.offset_hz())?;
        let readings_db =
            workers::map(&scenes, |scene| bench::jammed_sinr_db(&radar, kind, scene))?;
        let readings = points(&MEASURED_SNRS_DB, &readings_db);
        let gain_db = optimum_db(&radar, &bench::jammed(0.0, jammer_m, 0), span)?;
        let bound: Vec<f64> = snrs_db.iter().map(|snr_db| snr_db + gain_db).collect();

        let label = format!("{}, {receiver}", name(architecture));
        table.push_sparse(&format!("measured {label} dB"), &readings);
        plot = plot
            .with(Series::new("", points(snrs_db, &bound)).stroke(Dashed).colour(colour))
            .with(Series::new(&label, readings).stroke(Markers).colour(colour));
        table.push(&format!("optimum {label} dB"), bound);
    }
    Ok(plot)
}
