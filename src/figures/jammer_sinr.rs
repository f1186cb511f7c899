//! Figures 7 and 8: output SINR under a mainlobe repeater, in the paper's model and on samples.

use super::{FDA_MIMO, INR_DB, Sheet, TARGET, Table};
use super::{bench, coherent, model, name, points, steps, workers};
use crate::analysis::{Span, optimum_db};
use crate::dsp::settings::ReceiverKind::{self, ElementBank, FdaMimo, MfmMmf};
use crate::error::Result;
use crate::plot::{Figure, LinePlot, Series, Stroke};
use crate::snapshot::Architecture::{self, Mimo, PhasedArray};
use crate::snapshot::Cell;

const MEASURED_SNRS_DB: [f64; 4] = [-10.0, 0.0, 10.0, 20.0];

/// A radar and a receiver to measure, and the fast-time waveforms that the receiver can work with.
struct Case(Architecture, ReceiverKind, &'static str, Span, usize);

/// The last number is the colour, which is the same as the radar's in the model where it can be.
const CASES: [Case; 5] = [
    Case(FDA_MIMO, FdaMimo, "FDA-MIMO receiver", Span::Bank, 2),
    Case(PhasedArray, MfmMmf, "matched filter", Span::Paper, 0),
    Case(PhasedArray, ElementBank, "element bank with echo fit", Span::Everything, 7),
    Case(coherent(50e3), MfmMmf, "the paper's receiver (MFM and MMF)", Span::Paper, 6),
    Case(coherent(50e3), ElementBank, "element bank with echo fit", Span::Everything, 4),
];

pub(super) fn sheet(number: u8, jammer_m: f64) -> Result<Sheet> {
    let snrs_db = steps(-10.0, 1.0, 31);
    let mut table = Table::new("snr_db", &snrs_db);
    let plot =
        |title| LinePlot::new(title, "Input SNR (dB)", "Output SINR (dB)").y_range(-45.0, 70.0);

    let (mut modelled, jammer) = (plot("The paper's model"), Cell { range_m: jammer_m, ..TARGET });
    for radar in [PhasedArray, Mimo, FDA_MIMO, coherent(100e3), coherent(50e3), coherent(10e3)] {
        let model = model(radar)?;
        let sinr_db = |&snr_db: &f64| model.jammed_sinr_db(TARGET, snr_db, jammer, INR_DB);
        let curve = snrs_db.iter().map(sinr_db).collect::<Result<Vec<_>>>()?;
        // MIMO's curve lies on the phased array's, and FDA-MIMO's may too.
        let series = match radar {
            Mimo => {
                Series::new(name(radar), points(&snrs_db, &curve).into_iter().skip(1).step_by(4))
                    .stroke(Stroke::Markers)
            }
            FDA_MIMO => Series::new(name(radar), points(&snrs_db, &curve)).stroke(Stroke::Dashed),
            _ => Series::new(name(radar), points(&snrs_db, &curve)),
        };
        modelled = modelled.with(series);
        table.push(&format!("model {} dB", name(radar)), curve);
    }

    let mut measured = plot("Measured on samples through the pipeline");
    for Case(architecture, kind, receiver, span, colour) in CASES {
        let radar = bench::radar(architecture.offset_hz())?;
        let scene = |index: usize| {
            bench::jammed(&radar, MEASURED_SNRS_DB[index], jammer_m, 1 + index as u64)
        };
        let scenes: Vec<_> = (0..MEASURED_SNRS_DB.len()).map(scene).collect();
        let readings_db = workers::map(&scenes, |scene| bench::sinr_db(&radar, kind, scene))?;
        let readings = points(&MEASURED_SNRS_DB, &readings_db);
        let gain_db = optimum_db(&radar, &bench::jammed(&radar, 0.0, jammer_m, 0), span)?;
        let bound: Vec<f64> = snrs_db.iter().map(|snr_db| snr_db + gain_db).collect();

        let (label, kind) = (name(architecture), serde_json::json!(kind));
        table.push_sparse(&format!("measured {label} {kind} dB"), &readings);
        measured = measured
            .with(Series::new("", points(&snrs_db, &bound)).stroke(Stroke::Dashed).colour(colour))
            .with(
                Series::new(format!("{label}, {receiver}"), readings)
                    .stroke(Stroke::Markers)
                    .colour(colour),
            );
        table.push(&format!("optimum {label} {kind} dB"), bound);
    }

    let title = format!(
        "Figure {number}. Output SINR with the target at 12 km and a repeater at {} km",
        jammer_m / 1e3
    );
    let note = format!(
        "INR 30 dB. In (b) each marker is measured over {} CPIs by a receiver that is told nothing of \
         the scene, and each dashed line is the best that its filters allow with known statistics. \
         The paper's M channels are one channel on samples, so its receiver cannot null in range, \
         and the model counts their noise M times over (9 dB). Fitting and subtracting the repeater \
         recovers the target, with or without an offset.",
        bench::MEASURED_CPIS
    );
    Ok(Sheet { figure: Figure::grid(title, 2, [modelled, measured]).note(note), table })
}
