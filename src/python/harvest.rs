//! Gathers what CPIs give, and hands it to Python as arrays that are not copied again.

use numpy::{Element, IntoPyArray, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::machine::check_room;
use crate::{Array, Complex32, Complex64, Cpi, Detection, Error, ErrorKind, Suspicion, Track};

const PRODUCTS: [&str; 4] = ["gate_cube", "covariance", "weights", "maps"];
/// The memory is looked at again each time that the arrays have grown by this much.
const CHECKED_BYTES: usize = 64 << 20;

enum Product {
    Single(Array<Complex32>),
    Double(Array<Complex64>),
    Real(Array<f32>),
}

impl Product {
    fn bytes(&self) -> usize {
        match self {
            Self::Single(array) => size_of_val(&*array.values),
            Self::Double(array) => size_of_val(&*array.values),
            Self::Real(array) => size_of_val(&*array.values),
        }
    }

    /// Its values, and the name and the values of each axis.
    fn into_python(self, py: Python) -> PyResult<Bound<PyAny>> {
        fn convert<T: Element>(py: Python, array: Array<T>) -> PyResult<Bound<PyAny>> {
            let (shape, axes) = (array.shape(), PyDict::new(py));
            for axis in array.axes {
                axes.set_item(axis.name, axis.values.into_pyarray(py))?;
            }
            Ok((array.values.into_pyarray(py).reshape(shape)?, axes).into_pyobject(py)?.into_any())
        }
        match self {
            Self::Single(array) => convert(py, array),
            Self::Double(array) => convert(py, array),
            Self::Real(array) => convert(py, array),
        }
    }
}

/// Each table is its rows end to end, as numbers, in the order of its fields in `results.py`.
#[derive(Default)]
pub(super) struct Harvest {
    wanted: Vec<&'static str>,
    cpis: Vec<f64>,
    detections: Vec<f64>,
    tracks: Vec<f64>,
    /// For each CPI, one for each that is wanted.
    products: Vec<Product>,
    unchecked_bytes: usize,
}

impl Harvest {
    pub fn new(products: &[String]) -> Result<Self, Error> {
        let known = |name: &String| {
            PRODUCTS.into_iter().find(|known| known == name).ok_or_else(|| {
                let choices = PRODUCTS.join(", ");
                Error::of(
                    ErrorKind::Config,
                    format_args!("{name:?} is no product; there are {choices}"),
                )
            })
        };
        Ok(Self {
            wanted: products.iter().map(known).collect::<Result<_, _>>()?,
            ..Self::default()
        })
    }

    pub fn wants_arrays(&self) -> bool {
        !self.wanted.is_empty()
    }

    pub fn add(&mut self, cpi: &mut Cpi) -> Result<(), Error> {
        let blind = f64::from(cpi.blind().is_some());
        self.cpis.extend([cpi.index() as f64, cpi.time_s(), cpi.floor_rise_db(), blind]);
        self.detections.extend(cpi.detections().iter().flat_map(detection_row));
        self.tracks.extend(cpi.tracks().iter().flat_map(track_row));
        for &name in &self.wanted {
            let product = match name {
                "gate_cube" => Product::Single(cpi.gate_cube()),
                "covariance" => Product::Double(cpi.covariance()),
                "weights" => Product::Double(cpi.weights()?),
                _ => Product::Real(cpi.maps()?),
            };
            self.unchecked_bytes += product.bytes();
            self.products.push(product);
        }
        if self.unchecked_bytes >= CHECKED_BYTES {
            let next = 4.0 * std::mem::take(&mut self.unchecked_bytes) as f64;
            check_room(
                next,
                "use cfda.cpis() to take the products a CPI at a time: the next ones need",
            )?;
        }
        Ok(())
    }

    pub fn into_python(self, py: Python) -> PyResult<Bound<PyDict>> {
        let (all, products) =
            (PyDict::new(py), self.products.into_iter().map(|x| x.into_python(py)));
        all.set_item("products", products.collect::<PyResult<Vec<_>>>()?)?;
        for (name, table) in
            [("cpis", self.cpis), ("detections", self.detections), ("tracks", self.tracks)]
        {
            all.set_item(name, table.into_pyarray(py))?;
        }
        all.set_item("suspicions", Suspicion::ALL.map(Suspicion::name))?;
        Ok(all)
    }
}

fn detection_row(found: &Detection) -> [f64; 8] {
    [
        found.cpi as f64,
        found.time_s,
        found.range_m,
        found.angle_deg,
        found.velocity_mps,
        found.sinr_db,
        found.ambiguity.map_or(-1.0, f64::from),
        found.beyond_max_range.into(),
    ]
}

/// `suspect` counts the suspicions from 1.
fn track_row(track: &Track) -> [f64; 15] {
    let suspect = Suspicion::ALL.iter().position(|&reason| Some(reason) == track.suspect);
    [
        track.cpi as f64,
        track.time_s,
        track.track as f64,
        track.range_m,
        track.angle_deg,
        track.velocity_mps,
        suspect.map_or(0.0, |place| (place + 1) as f64),
        track.related.unwrap_or(0) as f64,
        track.range_sd_m,
        track.angle_sd_deg,
        track.velocity_sd_mps,
        track.doppler_mps,
        track.closing_mps,
        track.sinr_db,
        track.coasting.into(),
    ]
}
