//! What the machine can give a run.

use std::fs::read_to_string;

use crate::dsp::Memory;
use crate::error::{Error, ErrorKind, Result};
pub(crate) use crate::numeric::team::cores;

/// How to make a run smaller.
pub(crate) const ADVICE: &str =
    "use receiver.window_m, or lower radar.pulses, radar.pulse_s or detector.max_echoes";

/// The most threads that read one file: a quarter of the cores, until they would fill the memory's bandwidth.
pub(crate) fn readers() -> usize {
    (cores() / 4).clamp(1, 4)
}

/// A size to three figures.
pub(crate) fn size(bytes: f64) -> String {
    let (value, unit) = if bytes < 0.9995e9 { (bytes / 1e6, "MB") } else { (bytes / 1e9, "GB") };
    format!("{value:.*} {unit}", (2.0 - value.log10().floor()).clamp(0.0, 2.0) as usize)
}

/// The number after `key` in one of Linux's tables. None for "unlimited" or "max", and on other systems.
fn entry(file: &str, key: &str) -> Option<f64> {
    let text = read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

/// The least limit of the process's control group and of those above it.
fn group_limit() -> Option<f64> {
    let groups = read_to_string("/proc/self/cgroup").ok()?;
    let own = std::path::Path::new(groups.lines().find_map(|line| line.strip_prefix("0::"))?);
    let limit = |group: &std::path::Path| {
        entry(&format!("/sys/fs/cgroup{}/memory.max", group.display()), "")
    };
    own.ancestors().filter_map(limit).min_by(f64::total_cmp)
}

/// What is wrong with taking so much `memory`, if anything is.
fn shortage(memory: Memory) -> Option<String> {
    let kilobytes = |file, key| Some(1024.0 * entry(file, key)?);
    let swap = kilobytes("/proc/meminfo", "SwapFree:").unwrap_or(0.0);
    let free = kilobytes("/proc/meminfo", "MemAvailable:").map(|free| free + swap);
    // Part of a limit has gone already, on the simulator or on whatever else is in the process.
    let left = |limit, taken| {
        Some((entry("/proc/self/limits", limit)? - kilobytes("/proc/self/status", taken)?).max(0.0))
    };
    let limits = [
        (memory.used, free, "this machine has free", "memory"),
        (memory.used, group_limit(), "its control group allows", "memory"),
        (
            memory.reserved,
            left("Max address space", "VmSize:"),
            "ulimit -v leaves",
            "address space",
        ),
        (memory.reserved, left("Max data size", "VmData:"), "ulimit -d leaves", "address space"),
    ];
    limits.into_iter().find_map(|(needed, limit, whose, what)| {
        let limit = size(limit.filter(|&limit| needed > limit)?);
        Some(format!("about {} of {what}, but {limit} is all that {whose}", size(needed)))
    })
}

/// Refuses a run that cannot fit.
pub(crate) fn check_fits(memory: Memory) -> Result<()> {
    shortage(memory).map_or(Ok(()), |shortage| {
        Err(Error::of(ErrorKind::Memory, format_args!("the receiver needs {shortage}; {ADVICE}")))
    })
}

/// Refuses an array that cannot fit. The message starts with `what_needs`.
pub(crate) fn check_room(bytes: f64, what_needs: &str) -> Result<()> {
    shortage(Memory { used: bytes, reserved: bytes }).map_or(Ok(()), |shortage| {
        Err(Error::of(ErrorKind::Memory, format_args!("{what_needs} {shortage}")))
    })
}
