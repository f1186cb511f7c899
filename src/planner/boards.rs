//! What the boards that have a profile can give, so that a plan can warn with no radio attached.

use crate::backend::settings::Soapy;
use crate::calibration::SAME_RATE;
use crate::config::Tables;
use crate::radar::Radar;

/// The least and the most, in hertz.
type Span = [f64; 2];

pub(super) struct Board {
    pub name: &'static str,
    /// The device arguments that pick it out. Any but `product` must be given.
    arguments: &'static [(&'static str, &'static str)],
    /// Each way, on one board.
    channels: usize,
    tuning_hz: Span,
    clocking: Clocking,
}

enum Clocking {
    /// Any rate in this span.
    Free(Span),
    /// A B210's: UHD picks a master clock in this span to suit the rate, unless it is given one.
    /// The channels share the highest.
    Chosen(Span),
    /// The master clock is one of these, by default the first.
    Fixed(&'static [f64]),
}

/// The most that a USRP's comb filter divides by: on a B210, and on an X310 or an N310.
const B210_COMB: u32 = 128;
const NETWORKED_COMB: u32 = 255;
/// The most that the two half-band filters beside it divide by.
const HALF_BANDS: u32 = 4;

const BOARDS: [Board; 5] = [
    Board {
        name: "B210",
        arguments: &[("type", "b200"), ("product", "b210")],
        channels: 2,
        tuning_hz: [70e6, 6e9],
        clocking: Clocking::Chosen([220e3, 61.44e6]),
    },
    Board {
        name: "X310 with UBX daughterboards",
        arguments: &[("type", "x300")],
        channels: 2,
        tuning_hz: [10e6, 6e9],
        clocking: Clocking::Fixed(&[200e6, 184.32e6]),
    },
    Board {
        name: "N310",
        arguments: &[("type", "n3xx"), ("product", "n310")],
        channels: 4,
        tuning_hz: [10e6, 6e9],
        clocking: Clocking::Fixed(&[125e6, 122.88e6, 153.6e6]),
    },
    Board {
        name: "LimeSDR",
        arguments: &[("driver", "lime")],
        channels: 2,
        tuning_hz: [100e3, 3.8e9],
        clocking: Clocking::Free([100e3, 61.44e6]),
    },
    Board {
        name: "bladeRF 2",
        arguments: &[("driver", "bladerf")],
        channels: 2,
        tuning_hz: [70e6, 6e9],
        clocking: Clocking::Free([520_834.0, 61.44e6]),
    },
];

impl Board {
    pub fn named_by(soapy: &Soapy) -> Option<&'static Self> {
        let fits = |&(key, value): &(&str, &str)| match soapy.argument(key) {
            Some(given) => given.eq_ignore_ascii_case(value),
            None => key == "product",
        };
        BOARDS.iter().find(|board| board.arguments.iter().all(fits))
    }

    /// A sentence for each thing that the radar asks of the board and that it cannot give.
    pub fn warnings(&self, tables: &Tables, radar: &Radar) -> Vec<String> {
        let soapy = &tables.soapy;
        let rx = soapy.rx.map(radar.rx, None);
        let tx = if soapy.receive_only {
            Vec::new()
        } else {
            soapy.tx.map(radar.tx, tables.emulation.channel)
        };
        [
            self.tuning(radar.tuned_hz, soapy.converter_hz),
            self.rate(soapy, radar.sample_rate_hz, tx.len().max(rx.len())),
            self.channels(soapy, "tx", &tx),
            self.channels(soapy, "rx", &rx),
            self.pairing(tx.len(), rx.len()),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    fn tuning(&self, on_air_hz: f64, converter_hz: f64) -> Option<String> {
        let ([low, high], hz) = (self.tuning_hz, on_air_hz - converter_hz);
        (!(low..=high).contains(&hz)).then(|| {
            format!(
                "the {} tunes from {} to {} MHz, not to {} MHz (the radar's frequency less \
                 soapy.converter_hz); change radar.carrier_hz, or give a converter's soapy.converter_hz",
                self.name,
                low / 1e6,
                high / 1e6,
                hz.round() / 1e6
            )
        })
    }

    fn channels(&self, soapy: &Soapy, side: &str, used: &[usize]) -> Option<String> {
        let held = self.channels * soapy.boards();
        used.iter().find(|&&channel| channel >= held).map(|channel| {
            format!(
                "soapy.device has {held} {side} channels, {} on each {}, so there is no channel \
                 {channel}; change array.{side} or soapy.{side}.channels",
                self.channels, self.name
            )
        })
    }

    /// Channels that share a clock are interleaved alike both ways.
    fn pairing(&self, tx: usize, rx: usize) -> Option<String> {
        (matches!(self.clocking, Clocking::Chosen(_)) && [tx.min(rx), tx.max(rx)] == [1, 2]).then(|| {
            format!(
                "the {} cannot stream two channels one way and one the other; make array.tx and array.rx alike",
                self.name
            )
        })
    }

    fn rate(&self, soapy: &Soapy, rate_hz: f64, channels: usize) -> Option<String> {
        let (name, given) = (self.name, soapy.argument("master_clock_rate"));
        let clock_hz = given.map(|text| text.parse().unwrap_or(f64::NAN));
        let no_clock = |offered: String| {
            given.map(|text| {
                format!("the {name} cannot run at master_clock_rate={text}; in soapy.device, give {offered}")
            })
        };
        let outside = |[low, high]: Span, with: &str| {
            (!(low..=high).contains(&rate_hz)).then(|| {
                format!(
                    "the {name} samples at {} to {high} Hz{with}, not at {rate_hz} Hz; change sampling.rate_hz",
                    low.ceil()
                )
            })
        };
        match self.clocking {
            Clocking::Free(span) => outside(span, ""),
            Clocking::Chosen([low, high]) => {
                let (high, with) = match channels {
                    0 | 1 => (high, " with one channel"),
                    _ => (high / 2.0, " with two channels"),
                };
                match clock_hz {
                    None => outside([low / f64::from(B210_COMB * HALF_BANDS), high], with),
                    Some(hz) if (low..=high).contains(&hz) => self.divided(hz, B210_COMB, rate_hz),
                    Some(_) => no_clock(format!("{low} to {high}{with}")),
                }
            }
            Clocking::Fixed(clocks_hz) => match clock_hz.unwrap_or(clocks_hz[0]) {
                hz if clocks_hz.contains(&hz) => self.divided(hz, NETWORKED_COMB, rate_hz),
                _ => {
                    let clocks: Vec<_> =
                        clocks_hz.iter().map(|hz| format!("{}e6", hz / 1e6)).collect();
                    no_clock(clocks.join(" or "))
                }
            },
        }
    }

    /// Names the rates on either side, unless a USRP can divide this one from its master clock.
    fn divided(&self, clock_hz: f64, most_comb: u32, rate_hz: f64) -> Option<String> {
        // The half-band filters take what factors of two they can, and the comb takes the rest.
        let is_possible = |by: &u32| by >> by.trailing_zeros().min(HALF_BANDS.ilog2()) <= most_comb;
        let rates_hz =
            (1..=most_comb * HALF_BANDS).filter(is_possible).map(|by| clock_hz / f64::from(by));
        if rates_hz.clone().any(|hz| (hz / rate_hz - 1.0).abs() < SAME_RATE) {
            return None;
        }
        let below = rates_hz.clone().find(|&hz| hz < rate_hz);
        let above = rates_hz.rev().find(|&hz| hz > rate_hz);
        // To a thousandth of a hertz, which is within SAME_RATE of any rate over 5 kS/s.
        let nearest: Vec<_> = below
            .into_iter()
            .chain(above)
            .map(|hz| ((hz * 1e3).round() / 1e3).to_string())
            .collect();
        Some(format!(
            "the {} cannot divide {rate_hz} Hz from its master clock of {} MHz, and would take \
             another rate; set sampling.rate_hz = {}",
            self.name,
            clock_hz / 1e6,
            nearest.join(" or ")
        ))
    }
}
