//! Seeded property tests of the readers and of the round trip through the writer.

mod containers;
mod gaps;
mod layouts;

use std::path::{Path, PathBuf};

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;

use super::datatype::Number;
use super::preamble::{self, Facts};
use super::{Arrangement, Capture, Datatype, Expected, Header, Hints, Reader, Writer, plausible};
use crate::error::Result;
use crate::numeric::math::C32;
use crate::samples::Block;
use crate::testing::noise;

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn datatypes() -> impl Strategy<Value = Datatype> {
    "[cr](f32|f64|i8|i16|i24|i32|u8|u16|u32)_[lb]e".prop_map(|name| name.parse().unwrap())
}

/// Stores a multiple of 1/128 of full scale with the standard library's own conversions.
fn encode(datatype: Datatype, step: i8) -> Vec<u8> {
    let top = i64::from(step) + if datatype.number == Number::Unsigned { 128 } else { 0 };
    let mut bytes = match (datatype.number, datatype.part_bytes) {
        (Number::Float, 4) => (f32::from(step) / 128.0).to_le_bytes().to_vec(),
        (Number::Float, _) => (f64::from(step) / 128.0).to_le_bytes().to_vec(),
        (_, size) => (top << (8 * size - 8)).to_le_bytes()[..size].to_vec(),
    };
    if datatype.big_endian {
        bytes.reverse();
    }
    bytes
}

/// Each sample with the index of its frame.
fn read_all(paths: &[PathBuf], hints: &Hints, block_frames: usize) -> Result<Vec<(u64, C32)>> {
    read_out(&Capture::open(paths, hints, &Expected::default())?, block_frames)
}

fn read_out(capture: &Capture, block_frames: usize) -> Result<Vec<(u64, C32)>> {
    let (mut reader, mut block) =
        (Reader::new(capture)?, Block::new(capture.channels(), block_frames));
    reader.threads = 1 + block_frames % 3;
    let mut all = Vec::new();
    while reader.read(&mut block, u64::MAX)? {
        all.extend(
            block
                .samples()
                .iter()
                .enumerate()
                .map(|(i, x)| (block.first + (i / capture.channels()) as u64, x)),
        );
    }
    Ok(all)
}

fn write(path: &Path, bytes: impl AsRef<[u8]>) -> PathBuf {
    std::fs::write(path, bytes).unwrap();
    path.to_owned()
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn every_datatype_reads_alike_in_every_arrangement(
        datatype in datatypes(),
        channels in 1..5_usize,
        steps in prop::collection::vec(any::<[i8; 2]>(), 4..200),
        block_frames in 1..40_usize,
    ) {
        let (folder, frames) = (tempfile::tempdir().unwrap(), steps.len() / channels);
        let sample = |index: usize| steps[index][..1 + usize::from(datatype.complex)].iter().flat_map(|&step| encode(datatype, step));
        let channel = |n: usize| (0..frames).flat_map(|frame| sample(frame * channels + n)).collect::<Vec<u8>>();
        let interleaved: Vec<u8> = (0..frames * channels).flat_map(sample).collect();
        let meta = json!({"global": {"core:datatype": datatype, "core:num_channels": channels}});
        write(&folder.path().join("a.sigmf-meta"), meta.to_string());
        let raw = Hints { format: Some(datatype), channels: Some(channels), trust_format: true, ..Hints::default() };
        for (paths, hints) in [
            (vec![write(&folder.path().join("a.sigmf-data"), &interleaved)], Hints { trust_format: true, ..Hints::default() }),
            (vec![write(&folder.path().join("b"), [&[7; 3], &interleaved[..]].concat())], Hints { header_bytes: 3, ..raw.clone() }),
            (vec![write(&folder.path().join("c"), (0..channels).flat_map(channel).collect::<Vec<_>>())], Hints { arrangement: Arrangement::Sequential, ..raw.clone() }),
            ((0..channels).map(|n| write(&folder.path().join(format!("d{n}")), channel(n))).collect(), raw.clone()),
        ] {
            let read = read_all(&paths, &hints, block_frames).unwrap();
            prop_assert_eq!(read.len(), frames * channels);
            for (index, (frame, sample)) in read.into_iter().enumerate() {
                // An unsigned type's zero lies half a count up.
                let half = if datatype.number == Number::Unsigned { (0.5 / datatype.full_scale()) as f32 } else { 0.0 };
                let [re, im] = steps[index].map(|step| f32::from(step) / 128.0 + half);
                prop_assert_eq!(frame as usize, index / channels);
                let expected = C32::new(re, if datatype.complex { im } else { 0.0 });
                prop_assert!((sample - expected).norm() < 1e-6);
            }
        }
    }

    #[test]
    fn a_recording_reads_back_with_its_gaps_wherever_it_is_cut_off(
        runs in prop::collection::vec((0..3_u64, 1..30_usize), 1..8),
        as_counts: bool,
        kept in 0.0..1.5_f64,
    ) {
        let folder = tempfile::tempdir().unwrap();
        let header = Header { channels: 2, sample_rate_hz: 1e6, tuned_hz: 1e9, datatype: None, fields: Default::default() };
        let mut writer = Writer::claim(&folder.path().join("take.1"), header, false).unwrap();
        let (mut block, mut expected, mut next) = (Block::new(2, 30), Vec::new(), 0);
        for (index, &(gap, frames)) in runs.iter().enumerate() {
            let (first, values) = (next + if index == 0 { 0 } else { 1000 * gap }, noise(index as u64, 2 * frames));
            if as_counts {
                let counts = values.iter().map(|x| [(300.0 * x.re) as i16, (300.0 * x.im) as i16]);
                block.write_i16(first, frames, 1.0 / 32768.0).iter_mut().zip(counts).for_each(|(out, pair)| *out = pair);
            } else {
                block.write_f32(first, frames).copy_from_slice(&values);
            }
            writer.write(&block).unwrap();
            expected.extend(block.samples().iter().enumerate().map(|(i, x)| (first + i as u64 / 2, x)));
            next = block.end();
        }
        let [meta, data] = Writer::paths(&folder.path().join("take.1"));
        let bytes = std::fs::read(&data).unwrap();
        let length = bytes.len().min((kept * bytes.len() as f64) as usize);
        write(&data, &bytes[..length]);
        expected.truncate(length / (2 * bytes.len() / expected.len()) * 2);
        prop_assert_eq!(read_all(&[meta], &Hints::default(), 7).unwrap(), expected);
    }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn wild_metadata_is_refused_or_reads_no_more_than_the_file_holds(
        values in prop::collection::vec(prop::sample::select(vec![
            json!(0), json!(1), json!(2), json!(9), json!(40.0), json!("3"), json!(null), json!(0), json!(1),
            json!(-1), json!(2.5), json!(u64::MAX), json!(1e300), json!(1_u64 << 51), json!([]),
        ]), 9),
    ) {
        let folder = tempfile::tempdir().unwrap();
        write(&folder.path().join("a.sigmf-data"), [1; 403]);
        let segment = |at: usize| json!({"core:sample_start": values[at], "core:global_index": values[at + 1], "core:header_bytes": values[at + 2]});
        let global = json!({"core:datatype": "ci16_le", "core:num_channels": values[0], "core:trailing_bytes": values[1], "core:offset": values[2]});
        let meta = write(&folder.path().join("a.sigmf-meta"), json!({"global": global, "captures": [segment(3), segment(6)]}).to_string());
        match read_all(&[meta], &Hints::default(), 16) {
            Ok(read) => prop_assert!(read.len() <= 100 && read.is_sorted_by_key(|sample| sample.0)),
            Err(error) => prop_assert!(error.to_string().contains("core:"), "{}", error),
        }
    }

    #[test]
    fn a_damaged_array_or_archive_is_refused_or_reads_no_more_than_the_file_holds(
        damage in prop::collection::vec((0..140_usize, any::<u8>()), 1..4),
        length in 0..3000_usize,
    ) {
        let folder = tempfile::tempdir().unwrap();
        let mut stack = super::Stack::claim(&folder.path().join("a.npy"), true, &[50]).unwrap();
        (0..2).for_each(|_| stack.push(&[0.5; 100]).unwrap());
        let mut archive = tar::Builder::new(Vec::new());
        for (name, bytes) in [("a.sigmf-meta", &br#"{"global": {"core:datatype": "ci8"}}"#[..]), ("a.sigmf-data", &[1; 200])] {
            let mut header = tar::Header::new_gnu();
            header.set_size(bytes.len() as u64);
            archive.append_data(&mut header, name, bytes).unwrap();
        }
        for (name, mut bytes) in [("b.npy", std::fs::read(folder.path().join("a.npy")).unwrap()), ("b.sigmf", archive.into_inner().unwrap())] {
            if length % 2 == 0 {
                damage.iter().for_each(|&(at, byte)| bytes[at] = byte);
            }
            bytes.truncate(length);
            match read_all(&[write(&folder.path().join(name), &bytes)], &Hints::default(), 16) {
                Ok(read) => prop_assert!(read.len() <= bytes.len()),
                Err(error) => prop_assert!(error.to_string().contains(name), "{}", error),
            }
        }
    }
}

#[test]
fn samples_are_doubted_only_under_the_wrong_format() {
    let parts =
        |level: f32| noise(1, 4096).into_iter().flat_map(move |x| [x.re * level, x.im * level]);
    let single = |level| parts(level).flat_map(f32::to_le_bytes).collect::<Vec<u8>>();
    let short =
        |level| parts(level).flat_map(|x| (x.round() as i16).to_le_bytes()).collect::<Vec<u8>>();
    let offset = |dc: [f32; 2]| {
        let counts = parts(8.0).zip(dc.into_iter().cycle()).map(|(x, dc)| (x + dc).round() as i16);
        counts.flat_map(i16::to_le_bytes).collect::<Vec<u8>>()
    };
    let byte =
        |zero: f32| parts(20.0).map(|x| (x + zero).round() as i16 as u8).collect::<Vec<u8>>();
    for (bytes, right, wrong) in [
        (single(1.0), "cf32_le", &["cf64_le", "cf32_be", "ci16_le", "ci32_le", "ci8"][..]),
        (single(1e-4), "cf32_le", &["cf64_le", "ci16_le"]),
        (
            parts(0.1).flat_map(|x| (f64::from(x) * 1.000_000_1).to_le_bytes()).collect(),
            "cf64_le",
            &["cf32_le"],
        ),
        (parts(0.1).flat_map(|x| f64::from(x).to_le_bytes()).collect(), "cf64_le", &["cf32_le"]),
        (short(1.0), "ci16_le", &["cf32_le", "cu16_le"]),
        (short(8.0), "ci16_le", &["cf32_le", "ci16_be", "cu16_le", "ci8", "ci32_le"]),
        (short(9000.0), "ci16_le", &["cf32_le"]),
        (short(1e5), "ci16_le", &[]),
        (byte(0.0), "ci8", &["cu8", "ci16_le"]),
        (byte(127.5), "cu8", &["ci8"]),
        (vec![0; 9000], "cf32_le", &[]),
        ([&[0xc0, 0x5d], &short(8.0)[2..]].concat(), "ci16_le", &[]),
        (offset([900.0, 0.0]), "ci16_le", &["cf32_le"]),
        (offset([8000.0, -7950.0]), "ci16_le", &[]),
        (offset([256.0, 20_000.0]), "ci16_le", &[]),
    ] {
        assert_eq!(plausible::doubt(right.parse().unwrap(), 1, &bytes), None, "{right}");
        for name in wrong {
            assert!(
                plausible::doubt(name.parse().unwrap(), 1, &bytes).is_some(),
                "{right} as {name}"
            );
        }
    }
}

#[test]
fn a_header_is_noticed_and_a_loud_pulse_at_the_start_is_not() {
    let facts =
        Facts { bytes: Some(4e6), frames: Some(1e6), rate_hz: Some(2.5e6), pri_bytes: None };
    let sparse = [[7, 0, 0, 0], [1, 0, 0, 0], [2, 1, 0, 0]].concat().repeat(5);
    for seed in 0..40 {
        for (name, quiet, loud) in [
            ("ci16_le", 2.0, 9000.0),
            ("ci16_le", 300.0, 300.0),
            ("cf32_le", 1e-3, 1.0),
            ("cu8", 9.0, 40.0),
        ] {
            let datatype: Datatype = name.parse().unwrap();
            let parts = noise(seed, 2048).into_iter().enumerate().flat_map(|(at, x)| {
                [x.re, x.im].map(|part| part * if at < 40 { loud } else { quiet })
            });
            let bytes: Vec<u8> = match name {
                "cf32_le" => parts.flat_map(f32::to_le_bytes).collect(),
                "cu8" => parts.map(|x| (x + 128.0) as u8).collect(),
                _ => parts.flat_map(|x| (x.round() as i16).to_le_bytes()).collect(),
            };
            let sign = |head: &[u8]| {
                preamble::warning(Path::new("a"), datatype, &[head, &bytes].concat()[..4096], facts)
            };
            // With a short PRI, a pulse would have come again.
            let often = Facts { pri_bytes: Some(1000.0), ..facts };
            let is_lone = preamble::warning(Path::new("a"), datatype, &bytes, often).is_some();
            assert!(
                is_lone == (loud > 100.0 * quiet) && sign(&[0; 512]).is_some(),
                "{name}, seed {seed}"
            );
            assert_eq!(sign(&[]), None, "{name}, seed {seed}");
            assert!(
                sign(b"Recorder v2, rate=2.5e6, gain=30, by the bench rig\r\n").is_some(),
                "{name}"
            );
            assert!(
                sign(&2.5e6_f64.to_le_bytes()).is_some()
                    && sign(&1_000_000_u32.to_be_bytes()).is_some(),
                "{name}"
            );
            assert!(quiet == 2.0 || sign(&sparse).is_some(), "{name}");
        }
    }
}

#[test]
fn times_that_run_ahead_of_the_samples_are_a_gap_unless_it_is_marked() {
    let folder = tempfile::tempdir().unwrap();
    write(&folder.path().join("a.sigmf-data"), [1; 4000]);
    for (time, index, expected) in [
        ("00.001000Z", None, None),
        ("00.001250Z", None, Some("about 250 samples before sample 1000")),
        ("00.001250+00:00", Some(1250), None),
        ("01Z", None, None),
    ] {
        let second = json!({"core:sample_start": 1000, "core:global_index": index, "core:datetime": format!("2024-02-29T23:59:{time}")});
        let captures = json!([{"core:datetime": "2024-02-29T23:59:00.000000Z"}, second]);
        let meta = json!({"global": {"core:datatype": "ci8", "core:sample_rate": 1e6}, "captures": captures});
        let path = write(&folder.path().join("A.SIGMF-META"), meta.to_string());
        let warning = Capture::open(&[path], &Hints::default(), &Expected::default())
            .unwrap()
            .unmarked_gaps();
        assert_eq!(warning.is_some(), expected.is_some(), "{time}");
        assert!(warning.zip(expected).is_none_or(|(warning, part)| warning.contains(part)));
    }
}
