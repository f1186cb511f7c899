//! Values that are allowed, but more likely a slip of units than meant.

use super::Radar;

/// No radar or sonar has a wavelength as long as this.
const LONGEST_WAVE_M: f64 = 1000.0;
/// Elements that are closer than this, in wavelengths, make no array.
const CLOSEST: f64 = 0.02;

impl Radar {
    pub fn doubts(&self) -> Vec<String> {
        let (spacing, wavelength_m) = (self.array().endfire, self.wavelength_m());
        let is_array = self.tx.max(self.rx) > 1;
        let look = self.array().look();
        let sine = (look - 1f64.copysign(look)) / spacing;
        let is_low = self.carrier_hz < self.bandwidth_hz / 2.0;
        let carrier = (is_low || wavelength_m > LONGEST_WAVE_M).then(|| {
            format!(
                "radar.carrier_hz = {} {}; is it in Hz? For sound, give radar.propagation_mps too",
                self.carrier_hz,
                match is_low {
                    true => "is under half of radar.bandwidth_hz".to_owned(),
                    false => format!("is a wavelength of {:.0} km", wavelength_m / 1e3),
                }
            )
        });
        let close = (is_array && carrier.is_none() && spacing < CLOSEST).then(|| {
            format!(
                "array.spacing_m = {} is only {spacing:.1e} wavelengths, so angles cannot be told; check it and radar.carrier_hz",
                self.spacing_m
            )
        });
        let apart = (is_array && sine.abs() <= 1.0).then(|| {
            format!(
                "array.spacing_m = {} is {spacing:.2} wavelengths, so {:.1}° cannot be told from the look angle{}",
                self.spacing_m,
                sine.asin().to_degrees(),
                if spacing > 20.0 { "; is it in metres?" } else { "" }
            )
        });
        [carrier, close, apart].into_iter().flatten().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slips_of_units_are_questioned_and_sonar_is_not() {
        let usual = Radar::table_i();
        let sonar = Radar {
            carrier_hz: 4e4,
            bandwidth_hz: 4e3,
            propagation_mps: 343.0,
            spacing_m: 4e-3,
            ..usual.clone()
        };
        assert!(usual.doubts().is_empty() && sonar.doubts().is_empty());
        for (radar, key) in [
            (Radar { carrier_hz: 2.4, ..usual.clone() }, "radar.carrier_hz"),
            (Radar { carrier_hz: 2.4e6, ..usual.clone() }, "array.spacing_m"),
            (Radar { spacing_m: 15.0, ..usual.clone() }, "array.spacing_m"),
            (Radar { propagation_mps: 3e8, ..sonar }, "radar.carrier_hz"),
        ] {
            assert!(matches!(&radar.doubts()[..], [only] if only.starts_with(key)), "{key}");
        }
    }
}
