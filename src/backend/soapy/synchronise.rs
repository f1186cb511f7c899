//! Locks and clocks: what must hold before anything is sent, above all with several boards as one device.

use std::time::{Duration, Instant};

use soapysdr::{Args, Device, Direction, ErrorCode};

use super::clock::time_after;
use super::{is_a, name_of};
use crate::backend::settings::Soapy;
use crate::error::{Context, Result, bail};
use crate::numeric::math::C32;

/// How long an oscillator may take to lock.
const LOCKING: Duration = Duration::from_secs(2);
/// LimeSuite runs a receiver from its transmitter's oscillator if they are tuned this close.
const SHARED_HZ: f64 = 0.1;
/// On a shared reference the PPS edges fall on whole seconds, to a few cycles of it.
const PPS_ERROR_NS: i64 = 1000;

/// The arguments to open the device with. SoapyUHD's setters reach only the first of several
/// boards, so the sources go into the arguments too, which reach them all.
pub(super) fn arguments(settings: &Soapy) -> Result<Args> {
    let mut arguments = Args::from(settings.device.as_str());
    if settings.boards() == 1 {
        return Ok(arguments);
    }
    for (key, source) in
        [("clock_source", &settings.clock_source), ("time_source", &settings.time_source)]
    {
        let source = source.clone().or(arguments.get(key).map(str::to_owned));
        match source.filter(|source| !["internal", "none"].contains(&source.as_str())) {
            Some(source) => arguments.set(key, source),
            None => bail!(
                "names several boards, which must share a 10 MHz reference and a PPS; set soapy.{key} = \"external\""
            ),
        }
    }
    Ok(arguments)
}

/// Waits for a sensor to say "true".
fn locks(read: impl Fn() -> Result<String, soapysdr::Error>) -> bool {
    let (is_locked, began) = (|| read().is_ok_and(|value| value == "true"), Instant::now());
    while !is_locked() {
        if began.elapsed() > LOCKING {
            return false;
        }
        std::thread::sleep(LOCKING / 100);
    }
    true
}

fn has_sensor(sensors: Result<Vec<String>, soapysdr::Error>, name: &str) -> bool {
    sensors.is_ok_and(|sensors| sensors.iter().any(|sensor| sensor == name))
}

/// Fails if the device runs on a reference from outside, and says that it is not locked to it.
pub(super) fn check_reference(device: &Device) -> Result<()> {
    let source = device.get_clock_source().unwrap_or_default();
    if !["", "internal"].contains(&source.as_str())
        && has_sensor(device.list_sensors(), "ref_locked")
        && !locks(|| device.read_sensor("ref_locked"))
    {
        bail!("does not lock to its {source} reference; check the 10 MHz cable and its level");
    }
    Ok(())
}

/// Whose oscillator a channel runs from. A LimeSDR that is tuned alike both ways powers its
/// receiver's down, but the receiver's sensor still reads that one.
fn oscillator_of(device: &Device, direction: Direction, channel: usize) -> Direction {
    let hz = |direction| device.frequency(direction, channel).unwrap_or(f64::NAN);
    let is_shared =
        is_a(device, "lime") && (hz(Direction::Tx) - hz(Direction::Rx)).abs() <= SHARED_HZ;
    if is_shared { Direction::Tx } else { direction }
}

/// Fails if the oscillator that a channel runs from says that it is not locked.
pub(super) fn check_oscillator(
    device: &Device,
    direction: Direction,
    channel: usize,
) -> Result<()> {
    let owner = oscillator_of(device, direction, channel);
    if has_sensor(device.list_channel_sensors(owner, channel), "lo_locked")
        && !locks(|| device.read_channel_sensor(owner, channel, "lo_locked"))
    {
        bail!(
            "the oscillator of {} channel {channel} does not lock at this frequency; check the \
             reference, or try another radar.carrier_hz",
            name_of(owner)
        );
    }
    Ok(())
}

/// Sets every board's time at one PPS edge.
pub(super) fn align(device: &Device) -> Result<()> {
    device
        .set_hardware_time(Some("UNKNOWN_PPS"), 0)
        .context("sees no PPS, so its boards cannot be aligned; check the PPS cables")?;
    let edge_ns = device.get_hardware_time(Some("PPS")).context("cannot be asked for its PPS")?;
    let error_ns = (edge_ns + 500_000_000).rem_euclid(1_000_000_000) - 500_000_000;
    if error_ns.abs() > PPS_ERROR_NS {
        bail!(
            "has a PPS that is {error_ns} ns off its reference's second; take both from one source"
        );
    }
    Ok(())
}

/// Fails unless all these channels give samples with one timestamp. SoapySDR tells only the first
/// board's time, but UHD gives no samples from boards whose times differ.
pub(super) fn check_aligned(
    device: &Device,
    channels: &[usize],
    settings: &Soapy,
    rate_hz: f64,
) -> Result<()> {
    let mut stream = device
        .rx_stream_args::<C32, _>(channels, settings.rx.stream_args.as_str())
        .context("refuses to receive on all its boards")?;
    let delay_s = settings.start_delay_s.max(0.1);
    stream
        .activate(Some(time_after(device, delay_s, rate_hz)?))
        .context("the receive stream does not start")?;
    let mut buffers = vec![vec![C32::ZERO; stream.mtu().unwrap_or(1024).max(1)]; channels.len()];
    let began = Instant::now();
    loop {
        let mut parts: Vec<&mut [C32]> = buffers.iter_mut().map(Vec::as_mut_slice).collect();
        match stream.read(&mut parts, 100_000).map_err(|error| error.code) {
            Ok(1..) => return Ok(()),
            Ok(0) | Err(ErrorCode::Timeout | ErrorCode::Overflow)
                if began.elapsed() < settings.patience() => {}
            _ => bail!(
                "has boards whose clocks disagree after a PPS edge; check that the PPS and the 10 MHz reach every board"
            ),
        }
    }
}
