//! The closed forms and the structured solves, against the paper's equations written out in full.

use std::f64::consts::PI;

use faer::Mat;
use faer::linalg::solvers::Solve;

use super::Architecture::{CoherentFda, FdaMimo, Mimo, PhasedArray};
use super::*;
use crate::numeric::math::{C64, turn};

const TARGET: Cell = Cell { range_m: 12_000.0, angle_deg: 0.0, velocity_mps: 25.0 };
const ALL: [Architecture; 4] =
    [PhasedArray, Mimo, FdaMimo { offset_hz: 1e6 }, CoherentFda { offset_hz: 51.3e3 }];

fn table_i(architecture: Architecture) -> Model {
    Model::new(architecture, &Parameters::table_i()).unwrap()
}

/// Unequal sides, odd and even, and a squint: whatever is transposed shows.
fn small() -> Parameters {
    let base = Parameters::table_i();
    Parameters { tx: 3, rx: 4, pulses: 5, patches: 24, ambiguities: 2, yaw_deg: 70.0, ..base }
}

fn column(model: &Model, cell: Cell) -> Mat<C64> {
    let entries = model.steering(cell).unwrap();
    Mat::from_fn(entries.len(), 1, |row, _| entries[row])
}

/// Unit noise plus these vectors at these powers.
fn dense(vectors: &[(Mat<C64>, f64)]) -> Mat<C64> {
    let order = vectors[0].0.nrows();
    let outer = |(vector, power): &(Mat<C64>, f64)| vector * vector.adjoint() * *power;
    vectors.iter().map(outer).fold(Mat::identity(order, order), |sum, term| sum + term)
}

/// |wᴴt|²/(wᴴRw), with the weights from an LU solve on `trained`.
fn direct_db(trained: &Mat<C64>, actual: &Mat<C64>, target: &Mat<C64>) -> f64 {
    let weights = trained.partial_piv_lu().solve(target);
    let disturbance = (weights.adjoint() * actual * &weights)[(0, 0)].re;
    to_db((weights.adjoint() * target)[(0, 0)].norm_sqr() / disturbance)
}

/// Eq. 31 and 32 for [`small`], with the powers of eq. 46.
fn patches(model: &Model, range_m: f64) -> Vec<(Mat<C64>, f64)> {
    let patch = |index: usize| {
        let range_m = range_m + (index / 24) as f64 * 15e3;
        let (azimuth, level) =
            (PI * ((index % 24) as f64 + 0.5) / 24.0, (3e3 / range_m).asin().cos());
        let angle_deg = (azimuth.cos() * level).asin().to_degrees();
        let velocity_mps = 75.0 * (azimuth - 70f64.to_radians()).cos() * level;
        let vector = column(model, Cell { range_m, angle_deg, velocity_mps });
        let power = 1e5 / 72.0 / vector[(0, 0)].norm_sqr();
        (vector, power)
    };
    (0..72).map(patch).collect()
}

#[test]
fn steering_vectors_are_the_papers_kronecker_products() {
    let cell = Cell { range_m: 1010.0, angle_deg: 30.0, velocity_mps: 15.0 };
    // d/λ·sin 30° = 0.25 and 2vT/λ = 0.1. At Δf·Tp = 1 the waveforms are orthogonal, so E² = M.
    for (architecture, channels, amplitude, transmit) in [
        (PhasedArray, 1, 3.0, 0.0),
        (Mimo, 3, 1.0, 0.25),
        (FdaMimo { offset_hz: 1e6 }, 3, 1.0, 0.25 - 1010.0 / 150.0),
        (CoherentFda { offset_hz: 1e5 }, 3, 3f64.sqrt(), -1010.0 / 1500.0),
    ] {
        let entries = Model::new(architecture, &small()).unwrap().steering(cell).unwrap();
        assert_eq!(entries.len(), channels * 20);
        for (index, entry) in entries.into_iter().enumerate() {
            let [m, n, k] = [index / 20, index / 5 % 4, index % 5].map(|part| part as f64);
            assert!((entry - amplitude * turn(m * transmit + n * 0.25 + k * 0.1)).norm() < 1e-9);
        }
    }
}

#[test]
fn array_gains_follow_the_theorem() {
    let gain = |architecture| from_db(table_i(architecture).array_gain_db());
    assert!((gain(PhasedArray) - 4096.0).abs() < 1e-6 && (gain(Mimo) - 512.0).abs() < 1e-6);
    for offset_hz in [0.0, 10e3, 50e3, 100e3] {
        // E² is the energy of the summed waveforms, here by the midpoint rule.
        let field = |x: f64| (0..8).map(|m| turn(f64::from(m) * offset_hz * x)).sum::<C64>();
        let power = |step: i32| field((f64::from(step) - 999.5) * 5e-9).norm_sqr();
        let energy = (0..2000).map(power).sum::<f64>() / 2000.0;
        assert!((gain(CoherentFda { offset_hz }) / (energy * 512.0) - 1.0).abs() < 1e-5);
    }
}

#[test]
fn the_closed_form_and_the_real_solve_agree_with_a_direct_one() {
    let jammers = [
        Cell { range_m: 12_500.0, ..TARGET },
        Cell { range_m: 12_600.0, ..TARGET },
        Cell { range_m: 12_040.0, angle_deg: -7.0, velocity_mps: 31.0 },
    ];
    for model in ALL.map(|architecture| Model::new(architecture, &small()).unwrap()) {
        for jammer in jammers {
            let matrix = dense(&[(column(&model, jammer), 1e3)]);
            let expected = 10.0 + direct_db(&matrix, &matrix, &column(&model, TARGET));
            let covariance = model.covariance(&[(jammer, 30.0)]).unwrap();
            let closed = model.jammed_sinr_db(TARGET, 10.0, jammer, 30.0).unwrap();
            assert!((closed - expected).abs() < 1e-6, "{model:?}: {closed} for {expected}");
            assert!((covariance.sinr_db(&[TARGET], 10.0).unwrap()[0] - expected).abs() < 1e-6);
        }
    }
}

#[test]
fn fda_mimo_fails_on_a_secondary_ambiguity_and_c_fda_does_not() {
    let loss_db = |model: &Model, range_m| {
        let sinr_db = model.jammed_sinr_db(TARGET, 0.0, Cell { range_m, ..TARGET }, 30.0).unwrap();
        model.array_gain_db() - sinr_db
    };
    let (mimo, coherent) = (table_i(ALL[2]), table_i(CoherentFda { offset_hz: 50e3 }));
    assert!(loss_db(&mimo, 12_500.0) < 0.1);
    assert!((loss_db(&mimo, 12_600.0) - to_db(1.0 + 512e3)).abs() < 1e-6);
    assert!(loss_db(&coherent, 12_500.0) < 0.3 && loss_db(&coherent, 12_600.0) < 0.3);
    assert!(loss_db(&coherent, 15_000.0) > 60.0);
    let periods = [mimo, coherent, table_i(Mimo)].map(|model| model.secondary_ambiguity_m());
    assert_eq!(periods, [Some(150.0), Some(3000.0), None]);
}

#[test]
fn the_capon_spectrum_reads_each_echos_level_and_the_noise_between() {
    let (model, jammer) = (table_i(ALL[2]), Cell { range_m: 12_500.0, ..TARGET });
    let covariance = model.covariance(&[(TARGET, 10.0), (jammer, 30.0)]).unwrap();
    let cells =
        [TARGET, jammer, Cell { range_m: 12_150.0, ..TARGET }, Cell { angle_deg: 30.0, ..TARGET }];
    let expected = [10.0, 30.0, 10.0, -to_db(512.0)];
    for (got, expected) in covariance.capon_db(&cells).unwrap().into_iter().zip(expected) {
        assert!((got - expected).abs() < 0.01, "{got} for {expected}");
    }
}

#[test]
fn the_clutter_covariance_is_the_sum_over_patches_and_strap_solves_it() {
    for model in ALL.map(|architecture| Model::new(architecture, &small()).unwrap()) {
        let (matrix, covariance) = (dense(&patches(&model, 12e3)), model.clutter(12e3).unwrap());
        let order = matrix.nrows();
        for (row, column) in (0..order * order).map(|index| (index / order, index % order)) {
            assert!((covariance.entry(row, column).unwrap() - matrix[(row, column)]).norm() < 1e-5);
        }
        assert_eq!(covariance.entry(order, 0), None);
        let expected = direct_db(&matrix, &matrix, &column(&model, TARGET)) + to_db(1.0 + 1e5);
        let loss_db = model.sdr_loss_db(Stap::Strap, 12e3, 0.0, &[25.0]).unwrap()[0];
        assert!((loss_db - expected).abs() < 1e-5, "{model:?}");
    }
}

#[test]
fn the_trained_methods_agree_with_compensating_each_snapshot() {
    let model = Model::new(ALL[3], &small()).unwrap();
    let (range_m, target) = (6e3, Cell { range_m: 6e3, ..TARGET });
    let ahead = |range_m: f64| 0.5 * 20f64.to_radians().cos() * (3e3 / range_m).asin().cos();
    for (srdc, warps) in [(false, false), (true, false), (false, true), (true, true)] {
        // Eq. 33 and the Doppler shift for a bin, then for warping the sum over channels.
        let prepare = |vector: &Mat<C64>, bin_m: f64| {
            let step = 2.0 * 51.3e3 / 3e8 * if srdc { bin_m } else { range_m };
            let shift = if warps { ahead(range_m) - ahead(bin_m) } else { 0.0 };
            let entry =
                |i: usize| vector[(i, 0)] * turn(step * (i / 20) as f64 + shift * (i % 5) as f64);
            let summed = |i: usize| (entry(i) + entry(i + 20) + entry(i + 40)) / 3f64.sqrt();
            let rows = if warps { 20 } else { 60 };
            Mat::from_fn(rows, 1, |i, _| if warps { summed(i) } else { entry(i) })
        };
        let bin = |bin_m: f64, share: f64| {
            let prepared = move |(vector, power)| (prepare(&vector, bin_m), power * share);
            patches(&model, bin_m).into_iter().map(prepared)
        };
        let bins_m = (-8..=8).filter(|&bin| bin != 0).map(|bin| range_m + 150.0 * f64::from(bin));
        let trained = dense(&bins_m.flat_map(|bin_m| bin(bin_m, 1.0 / 16.0)).collect::<Vec<_>>());
        let actual = dense(&bin(range_m, 1.0).collect::<Vec<_>>());
        let expected = direct_db(&trained, &actual, &prepare(&column(&model, target), range_m));

        let method =
            if warps { Stap::DopplerWarping { srdc } } else { Stap::ThreeDimensional { srdc } };
        let loss_db = |method| model.sdr_loss_db(method, range_m, 0.0, &[25.0]).unwrap()[0];
        assert!((loss_db(method) - expected - to_db(1.0 + 1e5)).abs() < 1e-4, "{method:?}");
        assert!(loss_db(method) < loss_db(Stap::Strap));
    }
}

#[test]
fn with_a_whole_step_the_offset_changes_nothing_in_clutter_but_the_gain() {
    let relative_db = |offset_hz| {
        let model = Model::new(CoherentFda { offset_hz }, &small()).unwrap();
        model.sdr_loss_db(Stap::Strap, 6e3, 0.0, &[70.0]).unwrap()[0] - model.array_gain_db()
    };
    assert!((relative_db(50e3) - relative_db(200e3)).abs() < 1e-4);
    // A third of a turn makes the three rings orthogonal across the three channels.
    assert!(relative_db(50e3 + 1e4 / 3.0) > relative_db(50e3) + 3.0);
}

#[test]
fn what_cannot_be_modelled_is_refused_by_name() {
    let refusal = |parameters| Model::new(Mimo, &parameters).unwrap_err().to_string();
    assert!(refusal(Parameters { tx: 0, ..small() }).starts_with("tx = 0"));
    assert!(refusal(Parameters { pulses: 4000, ..small() }).contains("limit of 4096"));
    let model = Model::new(Mimo, &Parameters { ambiguities: 0, ..small() }).unwrap();
    assert!(model.clutter(100.0).unwrap_err().to_string().contains("reaches the ground"));
    let error = model.steering(Cell { angle_deg: f64::NAN, ..TARGET }).unwrap_err();
    assert!(error.to_string().contains("angle_deg"));
}
