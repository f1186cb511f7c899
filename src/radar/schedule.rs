//! When each pulse and each CPI starts. Sample 0 and time 0 are the leading edge of pulse 0.

use super::snap;
use crate::error::{Result, bail};

/// Pulses one PRI apart, so many to a CPI, with no idle time between CPIs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Schedule {
    pub(super) pri_s: f64,
    /// The same in samples, of which it need not be a whole number.
    pub(super) pri: f64,
    pub(super) pulses: u64,
}

impl Schedule {
    /// The sample at which a pulse starts, which may lie between two.
    pub fn pulse_start(self, pulse: u64) -> f64 {
        pulse as f64 * self.pri
    }

    pub fn pulse_start_s(self, pulse: u64) -> f64 {
        pulse as f64 * self.pri_s
    }

    /// The pulse in whose PRI a `sample` lies; pulse 0 for any before that.
    pub fn pulse_at(self, sample: f64) -> u64 {
        (sample / self.pri) as u64
    }

    /// The first pulse that starts at a `sample` or after it.
    pub fn pulse_from(self, sample: f64) -> u64 {
        (sample / self.pri).ceil() as u64
    }

    pub fn first_pulse(self, cpi: u64) -> u64 {
        cpi * self.pulses
    }

    /// The sample at which a CPI starts, which is also the length of those before it.
    pub fn cpi_start(self, cpi: u64) -> f64 {
        cpi as f64 * (self.pri * self.pulses as f64)
    }

    pub fn cpi_start_s(self, cpi: u64) -> f64 {
        cpi as f64 * self.cpi_s()
    }

    pub fn cpi_middle_s(self, cpi: u64) -> f64 {
        (cpi as f64 + 0.5) * self.cpi_s()
    }

    /// The CPI in which a `sample` lies, which is also the number that end by then.
    pub fn cpi_at(self, sample: u64) -> u64 {
        (sample as f64 / self.cpi_start(1)) as u64
    }

    /// The whole CPIs in so many seconds, of which there must be one.
    pub fn cpis_in(self, duration_s: f64) -> Result<u64> {
        match snap(duration_s / self.cpi_s()) as u64 {
            0 => {
                bail!("a duration of {duration_s} s is shorter than one CPI, {:.9} s", self.cpi_s())
            }
            cpis => Ok(cpis),
        }
    }

    /// The samples that hold those CPIs.
    pub fn samples_in(self, duration_s: f64) -> Result<u64> {
        Ok(self.cpi_start(self.cpis_in(duration_s)?).ceil() as u64)
    }

    fn cpi_s(self) -> f64 {
        self.pri_s * self.pulses as f64
    }
}

#[cfg(test)]
mod tests {
    use crate::radar::Radar;

    #[test]
    fn a_pri_that_is_not_whole_samples_gathers_no_error() {
        // The PRI is 250.25 samples.
        let schedule = Radar { pri_s: 100.1e-6, ..Radar::table_i() }.schedule();
        assert!((schedule.pulse_start(4_000_000_000) - 1001e9).abs() < 1e-3);
        assert_eq!([250.0, 250.3, -900.0].map(|sample| schedule.pulse_at(sample)), [0, 1, 0]);
        assert_eq!([250.0, 250.3, -900.0].map(|sample| schedule.pulse_from(sample)), [1, 2, 0]);
        assert_eq!([2001, 2003].map(|sample| schedule.cpi_at(sample)), [0, 1]);
    }

    #[test]
    fn a_duration_of_whole_cpis_loses_none_to_rounding() {
        let schedule = Radar::table_i().schedule();
        for cpis in 1..500_u32 {
            let duration_s: f64 = format!("{}e-4", 8 * cpis).parse().unwrap();
            assert_eq!(schedule.samples_in(duration_s).unwrap(), 2000 * u64::from(cpis));
        }
        assert!(schedule.cpis_in(7e-4).is_err());
    }
}
