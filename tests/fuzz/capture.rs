//! Opens arbitrary bytes as a capture and reads its first samples. Any refusal is fine; a panic, a hang
//! or a large allocation is not. `FUZZ_NAME` is the file's name, whose ending chooses the parser when the
//! bytes have lost their mark.

#![no_main]

use std::path::PathBuf;
use std::sync::LazyLock;

use cfda::{Capture, Complex32, Config, Source};
use tempfile::TempDir;

const RADAR: &str = "[radar]
carrier_hz = 10e9
bandwidth_hz = 1e4
offset_hz = 0
pulse_s = 1e-4
pri_s = 1e-3
pulses = 2
[array]
tx = 1
rx = 2
spacing_m = 0.015";

static CONFIG: LazyLock<Config> = LazyLock::new(|| RADAR.parse().expect("a valid config"));

/// The file to write, in a folder that has the data files which a detached header may name.
static PLACE: LazyLock<(TempDir, PathBuf)> = LazyLock::new(|| {
    let folder = TempDir::new().expect("a scratch folder");
    for data in ["take.sigmf-data", "take.det", "take"] {
        std::fs::write(folder.path().join(data), [1; 4000]).expect("room for a small file");
    }
    let path = folder.path().join(std::env::var("FUZZ_NAME").expect("FUZZ_NAME is set"));
    (folder, path)
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = &PLACE.1;
    std::fs::write(path, bytes).expect("room for a small file");
    let config = bytes.len().is_multiple_of(2).then_some(&*CONFIG);
    let Ok(mut capture) = Capture::open(&[path], config) else { return };
    _ = capture.config();
    let (mut samples, mut next) = (vec![Complex32::ZERO; 64 * capture.channels()], 0);
    for _ in 0..16 {
        let Ok(Some(frames)) = capture.read(&mut samples) else { break };
        assert!(next <= frames.start && frames.start < frames.end, "{frames:?} after {next}");
        next = frames.end;
    }
});
