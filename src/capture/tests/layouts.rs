//! The same samples, laid out as different radios and their tools do it.

use std::path::Path;

use proptest::prelude::*;

use super::containers::{blue, gzip, header, open, written};
use super::{read_all, read_out, seeded, write};
use crate::capture::Axis::{Channels, Frames, Iq, Pulses, Samples};
use crate::capture::{Capture, Datatype, Expected, Hints, word_order};
use crate::error::Result;
use crate::numeric::math::{C32, narrow, turn};
use crate::testing::noise;

/// A sample that tells its place, in counts.
fn value(frame: usize, channel: usize) -> [i16; 2] {
    [frame as i16, -100 * (1 + channel as i16)]
}

fn expected(frames: usize, channels: &[usize]) -> Vec<(u64, C32)> {
    let sample = |[re, im]: [i16; 2]| C32::new(re.into(), im.into()) / 32768.0;
    let frame = |frame| channels.iter().map(move |&x| (frame as u64, sample(value(frame, x))));
    (0..frames).flat_map(frame).collect()
}

fn bytes(words: impl IntoIterator<Item = i16>) -> Vec<u8> {
    words.into_iter().flat_map(i16::to_le_bytes).collect()
}

fn interleaved(frames: usize, channels: usize) -> Vec<u8> {
    bytes((0..frames * channels).flat_map(|at| value(at / channels, at % channels)))
}

fn as_iiqq(bytes: &[u8]) -> Vec<u8> {
    bytes.chunks(8).flat_map(|x| [0, 1, 4, 5, 2, 3, 6, 7].map(|at| x[at])).collect()
}

fn counts() -> Hints {
    Hints { format: Some(Datatype::CI16), trust_format: true, ..Hints::default() }
}

fn open_as(path: &Path, hints: &Hints, expected: &Expected) -> Result<Capture> {
    Capture::open(&[path.to_owned()], hints, expected)
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_headerless_file_reads_alike_with_its_axes_in_any_order(
        order in Just(vec![0, 1, 2, 3, 4]).prop_shuffle(),
        sizes in (1..5_usize, 1..5_usize, 1..4_usize, 1..20_usize),
        block_frames in 1..50_usize,
    ) {
        let (folder, sizes) = (tempfile::tempdir().unwrap(), [sizes.0, sizes.1, sizes.2, sizes.3, 2]);
        let word = |mut index: usize| {
            let mut at = [0; 5];
            order.iter().rev().for_each(|&axis| (at[axis], index) = (index % sizes[axis], index / sizes[axis]));
            value((at[0] * sizes[1] + at[1]) * sizes[3] + at[3], at[2])[at[4]]
        };
        let path = write(&folder.path().join("a"), bytes((0..sizes.iter().product()).map(word)));
        let axes = order.iter().map(|&axis| [Frames, Pulses, Channels, Samples, Iq][axis]).collect();
        let (pulses, channels, window_samples) = (Some(sizes[1]), Some(sizes[2]), Some(sizes[3] as u64));
        let radar = Expected { pulses, channels, window_samples, ..Expected::default() };
        let capture = open_as(&path, &Hints { axes, ..counts() }, &radar).unwrap();
        let channels: Vec<_> = (0..sizes[2]).collect();
        prop_assert_eq!(read_out(&capture, block_frames).unwrap(), expected(sizes[0] * sizes[1] * sizes[3], &channels));
        prop_assert!(capture.warnings.is_empty());
    }

    #[test]
    fn channels_are_picked_in_order_from_words_in_either_order(
        picked in Just(vec![0, 1, 2, 3, 4]).prop_shuffle(),
        (stored, used) in (1..=5_usize).prop_flat_map(|stored| (Just(stored), 1..=stored)),
        iiqq: bool,
        is_packed: bool,
        block_frames in 1..50_usize,
    ) {
        let (folder, mut data) = (tempfile::tempdir().unwrap(), interleaved(60, stored));
        data = [&[9; 3], &if iiqq { as_iiqq(&data) } else { data }[..]].concat();
        let path = write(&folder.path().join("a"), if is_packed { gzip(&data) } else { data });
        let use_channels: Vec<_> = picked.into_iter().filter(|&x| x < stored).take(used).collect();
        let hints = Hints { channels: Some(stored), use_channels, iiqq, header_bytes: 3, ..counts() };
        prop_assert_eq!(read_all(&[path], &hints, block_frames).unwrap(), expected(60, &hints.use_channels));
    }

    #[test]
    fn a_wav_file_reads_alike_in_any_chunks_and_with_any_block_align(
        frames in prop::collection::vec(0..40_usize, 1..30),
        block_align in prop::sample::select(vec![0, 2, 4, 8, 16]),
        is_packed: bool,
    ) {
        let (folder, total) = (tempfile::tempdir().unwrap(), frames.iter().sum());
        let (data, mut file, mut at) = (interleaved(total, 2), wav(4, 16, block_align), 0);
        for frames in frames {
            file.extend(chunk(b"kiwi", &[0; 10]));
            file.extend(chunk(b"data", &data[8 * at..][..8 * frames]));
            at += frames;
        }
        let capture = open(&write(&folder.path().join("a"), if is_packed { gzip(&file) } else { file })).unwrap();
        prop_assert_eq!(read_out(&capture, 16).unwrap(), expected(total, &[0, 1]));
        prop_assert!(capture.warnings.is_empty() && capture.gaps().is_empty());
    }
}

fn chunk(name: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [name, &(body.len() as u32).to_le_bytes()[..], body].concat()
}

/// The start of a file of integers at 48 kS/s.
fn wav(channels: u8, bits: u8, block_align: u8) -> Vec<u8> {
    let byte_rate = 48_000 * u32::from(block_align);
    let fields: [(usize, &[u8]); 4] = [
        (0, &[1, 0, channels]),
        (4, &48_000_u32.to_le_bytes()),
        (8, &byte_rate.to_le_bytes()),
        (12, &[block_align, 0, bits]),
    ];
    [&b"RIFF\0\0\0\0WAVE"[..], &chunk(b"fmt ", &header(16, &fields))].concat()
}

#[test]
fn unsigned_samples_have_the_zero_that_their_form_gives_them() {
    let folder = tempfile::tempdir().unwrap();
    let blue_of = |letter: u8, data: &[u8]| {
        let mut file = blue(data);
        file[53] = letter;
        file
    };
    for (file, half_a_count) in [
        ([wav(2, 8, 2), chunk(b"data", &[128, 64])].concat(), 0.0),
        (blue_of(b'O', &[128, 64]), 0.0),
        (blue_of(b'U', &[0, 128, 0, 64]), 0.5 / 32768.0),
    ] {
        let read = read_all(&[write(&folder.path().join("a"), file)], &Hints::default(), 4);
        assert_eq!(read.unwrap(), [(0, C32::new(half_a_count, half_a_count - 0.5))]);
    }
}

#[test]
fn a_wav_files_tuning_is_unwrapped_only_onto_the_radars_carrier() {
    let folder = tempfile::tempdir().unwrap();
    for (tuned_hz, carrier_hz, read_hz) in [
        (10_000_005_000_u64, 10e9, 10_000_005e3),
        (77 * 10_u64.pow(9), 77e9, 77e9),
        (10_u64.pow(9), 5.8e9, 1e9),
    ] {
        let auxiliary = chunk(b"auxi", &header(36, &[(32, &(tuned_hz as u32).to_le_bytes())]));
        let path = write(
            &folder.path().join("a"),
            [wav(2, 16, 4), auxiliary, chunk(b"data", &[1; 8])].concat(),
        );
        let radar = Expected { carrier_hz: Some(carrier_hz), ..Expected::default() };
        assert_eq!(open_as(&path, &Hints::default(), &radar).unwrap().tuned_hz, Some(read_hz));
    }
}

#[test]
fn a_lost_chunk_and_a_file_that_is_joined_on_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let stamped = |index: u32| {
        let time = header(10, &[(2, &[9]), (6, &(index * 10_000_000).to_le_bytes())]);
        [chunk(b"kiwi", &time), chunk(b"data", &interleaved(480, 1))].concat()
    };
    let file = [wav(2, 16, 4), stamped(0), stamped(1), stamped(3)].concat();
    let capture = open(&write(&folder.path().join("a"), file.repeat(2))).unwrap();
    assert!(capture.unmarked_gaps().unwrap().contains("480 samples before sample 960"));
    assert!(capture.warnings[0].contains("another WAV file"));
}

#[test]
fn the_order_of_the_words_is_doubted_only_when_it_is_wrong() {
    for seed in 0..60 {
        let (level, centre) = (12.0 * 1.1_f32.powi(seed as i32), 0.004 * (seed % 20) as f64);
        let sample = |(at, noise): (usize, C32)| {
            let x = (at % 251) as f64 - 12.0;
            let pulse = narrow(turn(0.008 * x * x + centre * at as f64)) * f32::from(x <= 12.0);
            let sum = level * pulse + 8.0 * noise;
            // With DC, and 5° of skew between I and Q.
            [sum.re + 40.0, sum.im + 0.087 * sum.re - 25.0].map(|part| part.round() as i16)
        };
        let plain = bytes(noise(seed, 1 << 15).into_iter().enumerate().flat_map(sample));
        for (stored, is_iiqq) in [(as_iiqq(&plain), true), (plain, false)] {
            let doubted =
                |told| word_order::warning(Path::new("a"), Datatype::CI16, &stored, told).is_some();
            assert_eq!([doubted(is_iiqq), doubted(!is_iiqq)], [false, true], "seed {seed}");
        }
    }
}

#[test]
fn a_field_of_records_and_an_array_within_structs_are_chosen_by_name() {
    let whole = read_all(&[written("scipy-v7.mat")], &Hints::default(), 7).unwrap();
    let read = |name: &str, variable: Option<&str>| {
        let hints = Hints { variable: variable.map(str::to_owned), ..Hints::default() };
        read_all(&[written(name)], &hints, 7).map_err(|error| error.to_string())
    };
    for (name, variable) in [
        ("numpy-stamped.npy", None),
        ("numpy-stamped.npy", Some("iq")),
        ("scipy-struct.mat", Some("trial.rx.iq")),
        ("scipy-cell.mat", Some("runs{2}")),
    ] {
        assert_eq!(read(name, variable).unwrap(), whole, "{name}");
    }
    assert!(read("scipy-struct.mat", Some("trial")).unwrap_err().contains("`trial.rx.iq` [2, 96]"));
    assert!(read("scipy-times.mat", None).unwrap_err().contains("`t` [1, 96]; `s.iq` [96, 2]"));
    assert!(read("numpy-stamped.npy", Some("rx")).unwrap_err().contains(r#"["stamp", "iq"]"#));
}

#[test]
fn a_layout_that_cannot_be_settled_is_refused_and_a_flag_that_does_not_apply_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = write(&folder.path().join("a"), interleaved(100, 2));
    let radar = Expected { channels: Some(2), window_samples: Some(30), ..Expected::default() };
    let with_axes = |axes: &[_]| Hints { axes: axes.to_vec(), ..counts() };
    let picking = |used: &[usize]| Hints { use_channels: used.to_vec(), ..counts() };
    for (path, hints, radar, cause) in [
        (&path, with_axes(&[Channels, Pulses, Samples]), radar, "3 pulses of 240 bytes"),
        (&path, with_axes(&[Pulses, Samples]), radar, "does not name channels"),
        (&path, with_axes(&[Pulses, Samples]), Expected::default(), "timing.window_samples"),
        (&path, picking(&[0, 1]), radar, "give --channels"),
        (&written("scipy-v7.mat"), picking(&[0, 70]), radar, "give --channels"),
        (&written("python.sigmf.zip"), picking(&[0, 2]), radar, "holds channels 0 to 1"),
    ] {
        let error = open_as(path, &hints, &radar).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    assert!(open_as(&path, &picking(&[1, 0]), &radar).unwrap().warnings[0].contains("--channels"));
    let cut = open_as(&path, &with_axes(&[Pulses, Channels, Samples]), &radar).unwrap();
    assert!(cut.end() == 90 && cut.warnings[0].contains("cut off"));
    let wav = open_as(&written("scipy.wav"), &with_axes(&[Samples]), &radar).unwrap();
    assert!(wav.warnings[0].contains("--axes is set aside"));
}
