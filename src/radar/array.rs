//! Where the elements stand, and the phases with which a wave meets them.
//!
//! A direction is given as its *spatial phase* u = (d/λ)·sin(angle), where d is `array.spacing_m`.
//! That is the turns of phase by which a wave leads at one element over the element before.

use crate::numeric::math::{C64, ramp, turn, wrap};

/// The transmit or the receive elements, evenly spaced along the array's axis.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Line {
    pub(super) len: usize,
}

impl Line {
    pub fn len(self) -> usize {
        self.len
    }

    /// From element 0, in spacings.
    pub fn position(self, element: usize) -> f64 {
        element as f64
    }

    /// The same from the middle of the line.
    pub fn off_centre(self, element: usize) -> f64 {
        self.position(element) - self.position(self.len - 1) / 2.0
    }

    /// One entry of [`steering`](Self::steering).
    pub fn phase(self, element: usize, spatial: f64) -> C64 {
        turn(spatial * self.position(element))
    }

    /// The steering vector: a wave's phase at each element, where it is 0 at element 0.
    pub fn steering(self, spatial: f64) -> impl Iterator<Item = C64> {
        ramp(0.0, spatial).take(self.len)
    }

    /// The same where it is 0 in the middle of the line. Its slope by angle is then orthogonal to it.
    pub fn centred_steering(self, spatial: f64) -> impl Iterator<Item = C64> {
        ramp(spatial * self.off_centre(0), spatial).take(self.len)
    }
}

/// Both lines of elements, and the direction in which the transmitter is steered.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Array {
    pub tx: Line,
    pub rx: Line,
    /// The spacing in wavelengths, which is the spatial phase of a wave along the axis.
    pub endfire: f64,
    pub(super) look_deg: f64,
}

impl Array {
    /// The spatial phase of an angle from broadside.
    pub fn spatial(self, angle_deg: f64) -> f64 {
        self.endfire * angle_deg.to_radians().sin()
    }

    /// That of the look direction.
    pub fn look(self) -> f64 {
        self.spatial(self.look_deg)
    }

    /// A line with an element at each sum of a transmit and a receive position. The phases of an echo,
    /// out and back, are those of a wave that meets it.
    pub fn virtual_line(self) -> Line {
        Line { len: self.tx.len + self.rx.len - 1 }
    }

    /// Of the values that the array cannot tell from `spatial`, the one nearest the look direction
    /// that is a real angle; failing that, the one nearest to being real.
    pub fn visible_alias(self, spatial: f64) -> f64 {
        let look = self.look();
        let near = look + wrap(spatial - look);
        if near.abs() <= self.endfire {
            near
        } else if (near - near.signum()).abs() < near.abs() {
            near - near.signum()
        } else {
            near
        }
    }

    pub fn angle_deg(self, spatial: f64) -> f64 {
        (self.visible_alias(spatial) / self.endfire).clamp(-1.0, 1.0).asin().to_degrees()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::radar::Radar;

    #[test]
    fn angles_survive_the_trip_through_phase() {
        for look_deg in [0.0, 40.0, -55.0] {
            let array = Radar { look_deg, ..Radar::table_i() }.array();
            for angle in [-70.0, -3.0, 0.0, 25.0, 80.0] {
                assert!((array.angle_deg(array.spatial(angle) + 2.0) - angle).abs() < 1e-9);
            }
        }
    }

    #[test]
    fn steering_follows_the_path_from_a_distant_point_to_each_element() {
        let radar = Radar { rx: 5, spacing_m: 0.021, ..Radar::table_i() };
        let array = radar.array();
        for angle_deg in [-61.0_f64, 7.0, 33.0] {
            // The point is 10 km away, and the array lies along x.
            let (x, y) = (1e4 * angle_deg.to_radians().sin(), 1e4 * angle_deg.to_radians().cos());
            let wave = |at_m: f64| turn(-(x - at_m).hypot(y) / radar.wavelength_m());
            let spatial = array.spatial(angle_deg);
            let vectors = array.rx.steering(spatial).zip(array.rx.centred_steering(spatial));
            for (element, (plain, centred)) in vectors.enumerate() {
                let own = wave(0.021 * element as f64);
                assert!((plain - own / wave(0.0)).norm() < 1e-3);
                assert!((centred - own / wave(0.042)).norm() < 1e-3);
                assert!((plain - array.rx.phase(element, spatial)).norm() < 1e-12);
            }
        }
    }
}
