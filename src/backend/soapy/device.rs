//! Opens a device and sets it up. A driver may ignore or bend a setting without a word, so each is
//! read back.

use soapysdr::{Device, Direction, TxStream};

use super::inflow::{self, Inflow};
use super::{firmware, gains, synchronise};
use crate::backend::settings::{Side, Soapy};
use crate::calibration::{SAME_RATE, Setup};
use crate::error::{Context, Result, bail};
use crate::numeric::math::C32;

type Streams = (Box<dyn Inflow>, Option<TxStream<C32>>);

/// Transmit and receive frequencies further apart than this would show as a Doppler shift.
const SAME_HZ: f64 = 0.05;
/// What bladeRF, UHD and LimeSuite call the serial number.
const SERIAL_KEYS: [&str; 3] = ["serial", "mboard_serial", "boardSerialNumber"];

pub(crate) struct Tuned {
    pub(super) device: Device,
    pub(super) rx_channels: Vec<usize>,
    /// Empty if it only listens.
    pub(super) tx_channels: Vec<usize>,
    /// The sample rate as it was read back, to the last digit.
    pub(super) clock_rate_hz: f64,
    /// Its driver, its model and its serial number.
    name: String,
    /// What the device really took. The frequency is that on the air.
    pub sample_rate_hz: f64,
    pub tuned_hz: f64,
}

impl Tuned {
    /// `tuned_hz` is the frequency on the air, after any converter.
    pub fn open(
        settings: &Soapy,
        tx_channels: Vec<usize>,
        rx_channels: Vec<usize>,
        rate_hz: f64,
        tuned_hz: f64,
    ) -> Result<Self> {
        let place = place(settings);
        let arguments = synchronise::arguments(settings).context(&place)?;
        let device = Device::new(arguments).context(format_args!(
            "{place} does not open (`cfda devices` lists what is attached)"
        ))?;
        let mut tuned = Self {
            device,
            rx_channels,
            tx_channels,
            clock_rate_hz: rate_hz,
            name: String::new(),
            sample_rate_hz: rate_hz,
            tuned_hz,
        };
        tuned.configure(settings, rate_hz, tuned_hz - settings.converter_hz).context(place)?;
        Ok(tuned)
    }

    fn configure(&mut self, settings: &Soapy, rate_hz: f64, frequency_hz: f64) -> Result<()> {
        let device = &self.device;
        if !device.has_hardware_time(None).context("cannot be asked")? {
            bail!("has no timestamps, so it cannot be a coherent radar");
        }
        firmware::check(device, self.rx_channels.len())?;
        if let Some(source) = &settings.clock_source {
            choose("soapy.clock_source", source, device.list_clock_sources(), || {
                device.set_clock_source(source.as_str()).and_then(|()| device.get_clock_source())
            })?;
        }
        if let Some(source) = &settings.time_source {
            choose("soapy.time_source", source, device.list_time_sources(), || {
                device.set_time_source(source.as_str()).and_then(|()| device.get_time_source())
            })?;
        }
        synchronise::check_reference(device)?;
        let sides = [
            (Direction::Rx, "rx", &settings.rx, &self.rx_channels),
            (Direction::Tx, "tx", &settings.tx, &self.tx_channels),
        ];
        for (direction, name, side, channels) in sides {
            let held = device.num_channels(direction).context("cannot be asked")?;
            if let Some(channel) = channels.iter().find(|&&channel| channel >= held) {
                bail!(
                    "has {held} {name} channels, so there is no channel {channel} (array.{name}, soapy.{name}.channels)"
                );
            }
            let set_up = |(place, &channel): (usize, &usize)| {
                device
                    .set_sample_rate(direction, channel, rate_hz)
                    .context(format_args!("refuses a sample rate of {rate_hz} Hz"))?;
                let refusal = format!(
                    "refuses to tune to {frequency_hz} Hz (radar.carrier_hz less soapy.converter_hz)"
                );
                device.set_frequency(direction, channel, frequency_hz, ()).context(refusal)?;
                self.set_side(direction, name, side, place, channel)
            };
            channels.iter().enumerate().try_for_each(set_up)?;
        }
        // A transmitter leaks its oscillator, so if it can, it should come on at the gain asked.
        gains::ask(device, Direction::Tx, &settings.tx, &self.tx_channels)?;

        // Only now, since setting one channel may have moved another.
        let mut taken = Vec::new();
        for (direction, name, _, channels) in sides {
            for &channel in channels {
                synchronise::check_oscillator(device, direction, channel)?;
                let (rate, frequency) =
                    (device.sample_rate(direction, channel), device.frequency(direction, channel));
                taken.push((
                    name,
                    channel,
                    rate.context("cannot be asked")?,
                    frequency.context("cannot be asked")?,
                ));
            }
        }
        let (_, _, rate, frequency) = taken[0];
        if let Some(odd) = taken.iter().find(|other| {
            (other.2 / rate - 1.0).abs() > 1e-12 || (other.3 - frequency).abs() > SAME_HZ
        }) {
            bail!(
                "took {} S/s at {} Hz on {} channel {}, but {rate} S/s at {frequency} Hz on another; all must be alike",
                odd.2,
                odd.3,
                odd.0,
                odd.1
            );
        }
        if (frequency - frequency_hz).abs() > rate / 2.0 {
            bail!(
                "tuned to {frequency} Hz when asked for {frequency_hz} Hz; lower radar.carrier_hz, or give soapy.converter_hz"
            );
        }
        let is_as_asked = (rate / rate_hz - 1.0).abs() < SAME_RATE;
        if !is_as_asked {
            tracing::warn!(
                "the device took a sample rate of {rate} Hz, not {rate_hz} Hz, and the radar uses that"
            );
        }
        if settings.boards() > 1 {
            synchronise::align(device)?;
            synchronise::check_aligned(device, &self.rx_channels, settings, rate)?;
            tracing::info!("the boards are locked to their reference, and aligned at a PPS edge");
        }
        let serial = device.hardware_info().ok().and_then(|info| {
            SERIAL_KEYS.into_iter().find_map(|key| info.get(key).map(str::to_owned))
        });
        self.clock_rate_hz = rate;
        let names = [device.driver_key().ok(), device.hardware_key().ok(), serial];
        self.name = names.into_iter().flatten().collect::<Vec<_>>().join(" ");
        self.tuned_hz = frequency + settings.converter_hz;
        self.sample_rate_hz = if is_as_asked { rate_hz } else { rate };
        Ok(())
    }

    /// Sets one channel's antenna and bandwidth.
    fn set_side(
        &self,
        direction: Direction,
        name: &str,
        side: &Side,
        place: usize,
        channel: usize,
    ) -> Result<()> {
        let device = &self.device;
        if let Some(antenna) = side.antenna.as_ref().and_then(|names| names.get(place)) {
            let set = || {
                device
                    .set_antenna(direction, channel, antenna.as_str())
                    .and_then(|()| device.antenna(direction, channel))
            };
            choose(
                &format!("soapy.{name}.antenna"),
                antenna,
                device.antennas(direction, channel),
                set,
            )?;
        }
        if let Some(wanted) = side.bandwidth_hz {
            let taken = device
                .set_bandwidth(direction, channel, wanted)
                .and_then(|()| device.bandwidth(direction, channel));
            let taken =
                taken.context(format_args!("refuses soapy.{name}.bandwidth_hz = {wanted}"))?;
            if (taken / wanted - 1.0).abs() > 0.05 {
                tracing::warn!(
                    "{name} channel {channel} took a bandwidth of {taken} Hz, not {wanted} Hz"
                );
            }
        }
        Ok(())
    }

    /// Sets the streams up, which turns the channels on but sends nothing, and then their gains.
    /// Returns the streams, and all that the device really took.
    pub(super) fn switch_on(&self, settings: &Soapy) -> Result<(Streams, Setup)> {
        let streams = self.streams(settings)?;
        let settle = |direction, side, channels| {
            gains::settle(&self.device, direction, side, channels).context(place(settings))
        };
        let setup = Setup {
            device: self.name.clone(),
            tuned_hz: self.tuned_hz,
            sample_rate_hz: self.sample_rate_hz,
            rx_gain_db: settle(Direction::Rx, &settings.rx, &self.rx_channels)?,
            tx_gain_db: settle(Direction::Tx, &settings.tx, &self.tx_channels)?,
        };
        Ok((streams, setup))
    }

    fn streams(&self, settings: &Soapy) -> Result<Streams> {
        let refusal = format!(
            "the device refuses {} receive with {} transmit channels, or their stream_args",
            self.rx_channels.len(),
            self.tx_channels.len()
        );
        let rx = inflow::open(&self.device, &self.rx_channels, &settings.rx.stream_args)
            .context(&refusal)?;
        let tx = || self.device.tx_stream_args(&self.tx_channels, settings.tx.stream_args.as_str());
        Ok((rx, (!self.tx_channels.is_empty()).then(tx).transpose().context(&refusal)?))
    }
}

fn place(settings: &Soapy) -> String {
    format!("soapy.device = \"{}\"", settings.device)
}

/// Sets a named option with `set`, which returns what the device then has.
fn choose(
    key: &str,
    wanted: &str,
    choices: Result<Vec<String>, soapysdr::Error>,
    set: impl FnOnce() -> Result<String, soapysdr::Error>,
) -> Result<()> {
    if !set().is_ok_and(|taken| taken.eq_ignore_ascii_case(wanted)) {
        bail!("did not take {key} = \"{wanted}\"; it offers {:?}", choices.unwrap_or_default());
    }
    Ok(())
}
