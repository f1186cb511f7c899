//! An array with named axes.

use crate::products;

/// Values in row-major order: the last axis runs fastest.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Array<T> {
    /// As many as the product of the axes' lengths.
    pub values: Vec<T>,
    /// The slowest first.
    pub axes: Vec<Axis>,
}

/// What the places along one dimension of an [`Array`] stand for.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Axis {
    /// With its unit, such as `range_m`. One without, such as `pulse`, counts from 0.
    pub name: &'static str,
    /// One for each place.
    pub values: Vec<f64>,
}

impl<T> Array<T> {
    pub(super) fn new(values: Vec<T>, axes: &[products::Axis]) -> Self {
        let axis = |axis: &products::Axis| {
            let values = (0..axis.count).map(|place| axis.first + place as f64 * axis.step);
            match axis.name {
                products::SINE_AXIS => Axis {
                    name: "angle_deg",
                    values: values.map(|sine| sine.clamp(-1.0, 1.0).asin().to_degrees()).collect(),
                },
                name => Axis { name, values: values.collect() },
            }
        };
        Self { values, axes: axes.iter().map(axis).collect() }
    }

    /// The length of each axis.
    #[must_use]
    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.values.len()).collect()
    }
}

/// Indexes it with one place along each axis.
///
/// # Panics
/// If there are more or fewer places than axes, or one is past the end of its axis.
impl<T, const N: usize> std::ops::Index<[usize; N]> for Array<T> {
    type Output = T;

    fn index(&self, places: [usize; N]) -> &T {
        assert_eq!(N, self.axes.len(), "there must be one place for each axis");
        let step = |index: usize, (place, axis): (usize, &Axis)| {
            assert!(place < axis.values.len(), "place {place} is past the end of {}", axis.name);
            index * axis.values.len() + place
        };
        &self.values[places.into_iter().zip(&self.axes).fold(0, step)]
    }
}
