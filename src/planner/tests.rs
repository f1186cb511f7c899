//! The forecast against the transmitter's own samples, and against theory.

use super::*;
use crate::numeric::math::{C64, turn};
use crate::radar::LIGHT_MPS;
use crate::radar::transmitter::Transmitter;
use crate::testing::TABLE_I;

fn tables(offset_hz: f64, more: &str) -> Tables {
    Tables::parse(&(TABLE_I.replace("50e3", &format!("{offset_hz:?}")) + more)).unwrap()
}

fn forecast(offset_hz: f64) -> Forecast {
    Forecast::new(&tables(offset_hz, "")).unwrap()
}

fn finely_sampled(offset_hz: f64) -> Radar {
    Radar { look_deg: 20.0, ..Radar::table_i() }.with_offset(offset_hz, 100e6)
}

/// A pulse as it leaves toward an angle, with the interpolator's zeros at both ends.
fn sent(radar: &Radar, pulse: u64, angle_deg: f64) -> Vec<C64> {
    let phase = |m: usize| turn(m as f64 * radar.array().spatial(angle_deg));
    Transmitter::new(radar).field(pulse, 0.0, phase).1.to_vec()
}

/// The mean over eight pulses of the correlation at a lag, for waveforms of unit energy.
fn correlation(radar: &Radar, angle_deg: f64, lag: usize) -> f64 {
    let of = |pulse| {
        let samples = sent(radar, pulse, angle_deg);
        samples[lag..].iter().zip(&samples).map(|(a, b)| a * b.conj()).sum::<C64>()
    };
    (0..8).map(of).sum::<C64>().norm() / 8000.0
}

#[test]
fn the_range_response_is_that_of_the_samples() {
    for radar in [0.0, -50e3, 101.25e3, 1e6].map(finely_sampled) {
        for lag in [0, 7, 60, 333] {
            let closed = ambiguity::response(&radar, lag as f64 / 100e6);
            assert!((closed - correlation(&radar, 20.0, lag)).abs() < 0.01, "{radar:?}, lag {lag}");
        }
    }
}

#[test]
fn a_phased_array_has_the_textbook_widths() {
    let forecast = forecast(0.0);
    // A sinc is 0.886 wide at half power, and eight elements at half a wavelength are 12.8°.
    assert!((forecast.compressed_width_m / forecast.range_resolution_m - 0.886).abs() < 0.02);
    assert!((forecast.half_power_sector_deg[1] - 6.4).abs() < 0.02);
    assert_eq!(forecast.gains.gain_db, forecast.gains.phased_array_gain_db);
    assert_eq!(forecast.repeaters.secondary_ambiguity_m, None);
}

#[test]
fn the_sectors_edges_get_their_share_of_the_energy() {
    let radar = finely_sampled(30e3);
    for share in [0.5, 0.1] {
        for edge_deg in sector_deg(&radar, share) {
            let got = correlation(&radar, edge_deg, 0) / correlation(&radar, 20.0, 0);
            assert!((got - share).abs() < 1e-3, "{got} at {edge_deg}°");
        }
    }
    assert_eq!(sector_deg(&finely_sampled(51.25e3), 0.5), [-90.0, 90.0]);
}

#[test]
fn the_drawn_pattern_is_the_transmitters() {
    let radar = finely_sampled(51.25e3);
    let first = -Transmitter::new(&radar).field(0, 0.0, |_| C64::ONE).0 as usize;
    for (pulse, angle_deg) in [(0, 20.0), (1, -35.0), (5, 3.0)] {
        let samples = sent(&radar, pulse.into(), angle_deg);
        for index in (0..1000).step_by(37) {
            let drawn = pattern::power(&radar, pulse, (index as f64 - 499.5) / 100e6, angle_deg);
            assert!((drawn - samples[first + index].norm_sqr()).abs() < 1e-3);
        }
    }
}

#[test]
fn suggestions_are_the_nearest_offsets_that_do_their_job() {
    let offsets = |offset_hz| -> Vec<f64> {
        forecast(offset_hz).suggestions.iter().map(|suggestion| suggestion.offset_hz).collect()
    };
    assert_eq!(offsets(50e3), [50e3, 51.25e3, 101.25e3]);
    assert_eq!(offsets(-57e3), [-60e3, -58.75e3, -101.25e3]);
    assert_eq!(offsets(0.0), [0.0, 1.25e3, 101.25e3]);
    assert_eq!(offsets(1e6), [1e6, 1.001_25e6]);

    // Neither 1/T nor 1/M is a round number here.
    let mut odd = tables(44e3, "");
    (odd.radar.pri_s, odd.array.tx) = (130e-6, 3);
    for (suggestion, pris) in Forecast::new(&odd).unwrap().suggestions.iter().zip([1, 3, 3]) {
        odd.radar.offset_hz = suggestion.offset_hz;
        let taken = Forecast::new(&odd).unwrap();
        assert_eq!(
            (taken.repeaters.late_repeater_pris, taken.pulse_step == 0.0),
            (pris, pris == 1)
        );
    }
}

#[test]
fn the_listed_separations_are_where_the_papers_model_fails() {
    use crate::snapshot::{Architecture, Cell, Model, Parameters};
    let mut parameters = Parameters::table_i();
    parameters.light_mps = LIGHT_MPS;
    let model = Model::new(Architecture::CoherentFda { offset_hz: 50e3 }, &parameters).unwrap();
    let target = Cell { range_m: 100.0, angle_deg: 0.0, velocity_mps: 0.0 };
    let sinr_db = |apart_m: f64| {
        model
            .jammed_sinr_db(target, 0.0, Cell { range_m: 100.0 + apart_m, ..target }, 30.0)
            .unwrap()
    };
    let forecast = forecast(50e3);
    assert_eq!(forecast.repeaters.unsuppressed_separations_m.len(), 5);
    for apart_m in forecast.repeaters.unsuppressed_separations_m {
        assert!(sinr_db(apart_m) < -29.0 && sinr_db(apart_m - 1000.0) > 38.0);
    }
    assert!((forecast.gains.paper_gain_db - model.array_gain_db()).abs() < 1e-9);
}

#[test]
fn a_nearly_whole_step_is_good_for_neither_job() {
    assert!(forecast(51.25e3).repeaters.late_repeater_is_identical);
    let forecast = forecast(50.1e3);
    assert!(!forecast.repeaters.late_repeater_is_identical);
    for job in ["ground clutter", "repeaters"] {
        assert!(forecast.bad_for.iter().any(|verdict| verdict.contains(job)));
        assert!(!forecast.good_for.iter().any(|verdict| verdict.contains(job)));
    }
}

#[test]
fn wide_spacing_is_warned_of() {
    // One wavelength apart and looking at 30°, the grating lobe is at −30°.
    let mut wide = tables(50e3, "[look]\nangle_deg = 30");
    wide.array.spacing_m = LIGHT_MPS / 10e9;
    assert!(Forecast::new(&wide).unwrap().warnings[0].contains("-30.0°"));
    assert!(forecast(50e3).warnings.is_empty());
}
