//! Each container, as its own tools write it and as these tests do: whole, cut off and damaged.

use std::io::Write;
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use proptest::prelude::*;

use super::{read_all, seeded, write};
use crate::capture::{Axis, Capture, Expected, Hints, Reader};
use crate::numeric::math::C32;
use crate::samples::Block;

const READ: [&str; 18] = [
    "gnuradio-attached.dat",
    "gnuradio-detached.dat",
    "gnuradio-detached.dat.hdr",
    "numpy-packed.npz",
    "numpy-records.npz",
    "numpy.npz",
    "octave-v7.mat",
    "python.sigmf.gz",
    "python.sigmf.zip",
    "scipy-cell.mat",
    "scipy-struct.mat",
    "scipy-v4.mat",
    "scipy-v6.mat",
    "scipy-v7.mat",
    "scipy-float.wav",
    "scipy.wav",
    "sndfile-rf64.wav",
    "sox-24.wav",
];

pub(super) fn written(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/written").join(name)
}

pub(super) fn open(path: &Path) -> crate::error::Result<Capture> {
    Capture::open(&[path.to_owned()], &Hints::default(), &Expected::default())
}

pub(super) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn scaled([re, im]: [i16; 2]) -> C32 {
    C32::new(re.into(), im.into()) / 32768.0
}

#[test]
fn what_other_tools_write_is_read_whatever_its_name_and_compressed_too() {
    let folder = tempfile::tempdir().unwrap();
    for name in READ.into_iter().chain(["sox-rifx.wav"]) {
        let lost = |n: i16| if name.starts_with("gnuradio") && n >= 60 { 10 } else { 0 };
        let frame = |n: i16| {
            [0, 1000].map(|c| ((n + lost(n)) as u64, scaled([3 * n - 100 + c, 7 - 5 * n])))
        };
        let (expected, bytes) =
            ((0..96).flat_map(frame).collect::<Vec<_>>(), std::fs::read(written(name)).unwrap());
        let mut paths = vec![written(name)];
        if !name.contains("detached") {
            paths.push(write(&folder.path().join("misnamed.CF32"), &bytes));
            paths.push(write(&folder.path().join("packed"), gzip(&bytes)));
        }
        for path in paths {
            let capture = open(&path).unwrap();
            let tuned_hz = Some(2.4e9).filter(|_| !name.ends_with("wav"));
            assert_eq!(
                (capture.sample_rate_hz, capture.tuned_hz),
                (Some(48e3), tuned_hz),
                "{name}"
            );
            assert!(capture.warnings.is_empty(), "{name}: {:?}", capture.warnings);
            assert_eq!(read_all(&[path], &Hints::default(), 7).unwrap(), expected, "{name}");
        }
    }
}

#[test]
fn what_is_not_read_is_refused_by_name_unless_the_flags_insist() {
    let folder = tempfile::tempdir().unwrap();
    let made = |name: &str, bytes: &[u8]| write(&folder.path().join(name), bytes);
    let utf16: Vec<u8> =
        "\u{feff}I;Q\r\n1,5;2,5\r\n3,5;4,5\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let nested = (0..3).fold(vec![1; 400], |bytes, _| gzip(&bytes));
    let format = Some("ci16_le".parse().unwrap());
    for (path, expected) in [
        (written("h5py.h5"), "HDF5"),
        (written("octave-text.mat"), "save -v7"),
        (made("a.dat", b"<?xml version=\"1.0\"?>\n<capture/>\n"), "XML"),
        (made("b.dat", &utf16), "text"),
        (made("c.mat", &[0; 300]), "-v7"),
        (made("d.sigmf.xz", b"\xfd7zXZ\0\0\x04"), "xz"),
        (made("e.gz", &nested), "2 layers"),
        (made("f.gz", &gzip(&gzip(&vec![0; 30 << 20]))), "1100 times"),
    ] {
        let open = |hints| Capture::open(std::slice::from_ref(&path), &hints, &Expected::default());
        let error = open(Hints { format, ..Hints::default() }).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
        assert_eq!(
            open(Hints { format, header_bytes: 4, ..Hints::default() }).unwrap().kind,
            "headerless"
        );
    }
}

#[test]
fn a_file_that_is_shortened_while_it_is_read_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["scipy.wav", "scipy-v6.mat", "python.sigmf.gz"] {
        let path = write(&folder.path().join(name), std::fs::read(written(name)).unwrap());
        let mut reader = Reader::new(&open(&path).unwrap()).unwrap();
        write(&path, &std::fs::read(&path).unwrap()[..200]);
        let error = reader.read(&mut Block::new(2, 96), u64::MAX).unwrap_err();
        assert!(error.to_string().contains("shortened"), "{name}: {error}");
    }
}

/// Little-endian fields, each at its place in a header of `len` bytes.
pub(super) fn header(len: usize, fields: &[(usize, &[u8])]) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fields.iter().for_each(|(at, field)| bytes[*at..][..field.len()].copy_from_slice(field));
    bytes
}

fn sdriq(data: &[u8]) -> Vec<u8> {
    let fields: [(usize, &[u8]); 3] =
        [(0, &48_000_u32.to_le_bytes()), (4, &2_400_000_000_u64.to_le_bytes()), (20, &[16])];
    let (head, mut crc) = (header(28, &fields), flate2::Crc::new());
    crc.update(&head);
    [&head, &crc.sum().to_le_bytes()[..], data].concat()
}

pub(super) fn blue(data: &[u8]) -> Vec<u8> {
    let blocks = 1 + data.len().div_ceil(512);
    let head = header(
        512,
        &[
            (0, b"BLUEEEEIEEEI"),
            (24, &[blocks as u8, 0, 0, 0, 40]),
            (32, &512_f64.to_le_bytes()),
            (40, &(data.len() as f64).to_le_bytes()),
            (48, b"\xe8\x03\0\0CI"),
            (264, &48e3_f64.recip().to_le_bytes()),
            (272, &[1]),
        ],
    );
    let other = b"\x10\0\0\0\x0e\0\x04AabNOTE\0\0";
    let tuning = [b"\x18\0\0\0\x10\0\x07D", &2.4e9_f64.to_le_bytes()[..], b"RF_FREQ\0"].concat();
    [&head, &header(512 * (blocks - 1), &[(0, data)]), &other[..], &tuning].concat()
}

/// With the tuning before the samples, and this size given for them.
fn wav(data: &[u8], size: usize) -> Vec<u8> {
    let format = b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0\x01\0\x02\0\x80\xbb\0\0\0\xee\x02\0\x04\0\x10\0";
    let auxiliary = header(8 + 37 + 1, &[(0, b"auxi\x25"), (40, &2_400_000_000_u32.to_le_bytes())]);
    [format, &auxiliary[..], b"data", &(size as u32).to_le_bytes(), data].concat()
}

/// A MATLAB element.
fn element(kind: u32, bytes: &[u8]) -> Vec<u8> {
    let padded = if kind == 15 { bytes.len() } else { bytes.len().next_multiple_of(8) };
    header(
        8 + padded,
        &[(0, &kind.to_le_bytes()), (4, &(bytes.len() as u32).to_le_bytes()), (8, bytes)],
    )
}

/// Complex doubles, with the real parts stored as 16 bits and the imaginary ones as 8, as MATLAB would.
fn matlab(shape: &[usize], values: &[[i16; 2]], is_packed: bool) -> Vec<u8> {
    let lengths: Vec<u8> = shape.iter().flat_map(|&len| (len as u32).to_le_bytes()).collect();
    let re: Vec<u8> = values.iter().flat_map(|x| x[0].to_le_bytes()).collect();
    let im: Vec<u8> = values.iter().map(|x| x[1] as u8).collect();
    let parts = [
        element(6, &[6, 8, 0, 0, 0, 0, 0, 0]),
        element(5, &lengths),
        b"\x01\0\x02\0rx\0\0".to_vec(),
        element(3, &re),
        element(2, &im),
    ];
    let mut variable = element(14, &parts.concat());
    if is_packed {
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(&variable).unwrap();
        variable = element(15, &encoder.finish().unwrap());
    }
    [header(128, &[(0, b"MATLAB 5.0"), (124, b"\0\x01IM")]), variable].concat()
}

fn npy(shape: &[usize], is_fortran: bool, values: &[[i16; 2]]) -> Vec<u8> {
    let lengths: String = shape.iter().map(|len| format!("{len},")).collect();
    let order = if is_fortran { "True" } else { "False" };
    let text = format!("{{'descr': '>c8', 'fortran_order': {order}, 'shape': ({lengths})}}");
    let data = values.as_flattened().iter().flat_map(|&part| f32::from(part).to_be_bytes());
    b"\x93NUMPY\x01\x00\x76\x00"
        .iter()
        .copied()
        .chain(format!("{text:117}\n").bytes())
        .chain(data)
        .collect()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_stream_reads_back_from_each_header(values in prop::collection::vec(any::<[i16; 2]>(), 3..300)) {
        let (folder, data) = (tempfile::tempdir().unwrap(), values.as_flattened().iter().flat_map(|x| x.to_le_bytes()).collect::<Vec<_>>());
        let expected: Vec<_> = (0..).zip(values.into_iter().map(scaled)).collect();
        for (bytes, warns) in [
            (sdriq(&data), false),
            (blue(&data), false),
            ([&wav(&data, data.len())[..], b"LIST\x04\0\0\0INFO"].concat(), false),
            (wav(&data, 0), true),
            (wav(&data, u32::MAX as usize), true),
        ] {
            let path = write(&folder.path().join("take"), bytes);
            let capture = open(&path).unwrap();
            prop_assert_eq!((capture.sample_rate_hz, capture.tuned_hz, !capture.warnings.is_empty()), (Some(48e3), Some(2.4e9), warns));
            prop_assert_eq!(&read_all(&[path], &Hints::default(), 16).unwrap(), &expected);
        }
    }

    #[test]
    fn an_array_reads_alike_with_its_axes_in_any_order(
        order in Just(vec![0, 1, 2]).prop_shuffle(),
        sizes in (1..4_usize, 1..40_usize, 1..150_usize),
        form in 0..5,
    ) {
        let (folder, sizes) = (tempfile::tempdir().unwrap(), [sizes.0, sizes.1, sizes.2]);
        let value = |[channel, pulse, sample]: [usize; 3]| [(pulse * sizes[2] + sample) as i16, 200 + channel as i16];
        let shape: Vec<usize> = order.iter().map(|&axis| sizes[axis]).collect();
        let fastest_first: Vec<usize> = if form == 0 { order.iter().rev().copied().collect() } else { order.clone() };
        let at = |mut index: usize| {
            let mut place = [0; 3];
            fastest_first.iter().for_each(|&axis| (place[axis], index) = (index % sizes[axis], index / sizes[axis]));
            value(place)
        };
        let values: Vec<_> = (0..shape.iter().product()).map(at).collect();
        let bytes = match form {
            0 | 1 => npy(&shape, form == 1, &values),
            2 => gzip(&npy(&shape, true, &values)),
            _ => matlab(&shape, &values, form == 4),
        };
        let axes = order.iter().map(|&axis| [Axis::Channels, Axis::Pulses, Axis::Samples][axis]).collect();
        let read = read_all(&[write(&folder.path().join("take"), bytes)], &Hints { axes, ..Hints::default() }, 101).unwrap();
        let frame = |frame: usize| (0..sizes[0]).map(move |channel| (frame as u64, scaled(value([channel, 0, frame])) * 32768.0));
        prop_assert!(read.into_iter().eq((0..sizes[1] * sizes[2]).flat_map(frame)));
    }
}

#[test]
fn an_array_larger_than_a_tile_is_gathered_whole() {
    let folder = tempfile::tempdir().unwrap();
    let values: Vec<_> = (0..3 * 100_000)
        .map(|at| [(at % 100_000 % 30_011) as i16, (at / 100_000) as i16])
        .collect();
    let read = read_all(
        &[write(&folder.path().join("a"), matlab(&[100_000, 3], &values, true))],
        &Hints::default(),
        999,
    );
    let frame = |n: u64| [0.0, 1.0, 2.0].map(|channel| (n, C32::new((n % 30_011) as f32, channel)));
    assert!(read.unwrap().into_iter().eq((0..100_000).flat_map(frame)));
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn damage_is_refused_by_name_or_reads_no_more_than_was_written(
        which in 0..READ.len() + 2,
        damage in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>(), any::<bool>()), 0..4),
        kept in prop::option::weighted(0.3, any::<prop::sample::Index>()),
    ) {
        let folder = tempfile::tempdir().unwrap();
        let (name, mut bytes) = match READ.get(which) {
            Some(name) => (*name, std::fs::read(written(name)).unwrap()),
            None if which == READ.len() => ("a.sdriq", sdriq(&[1; 384])),
            None => ("a.tmp", blue(&[1; 384])),
        };
        std::fs::copy(written(READ[1]), folder.path().join(READ[1])).unwrap();
        for (at, byte, is_early) in damage {
            let at = at.index(if is_early { bytes.len().min(300) } else { bytes.len() });
            bytes[at] = byte;
        }
        bytes.truncate(kept.map_or(usize::MAX, |kept| kept.index(bytes.len())));
        match read_all(&[write(&folder.path().join(name), &bytes)], &Hints::default(), 64) {
            Ok(read) => prop_assert!(read.len() <= 2400 && read.is_sorted_by_key(|sample| sample.0)),
            Err(error) => prop_assert!(error.to_string().contains(name), "{}", error),
        }
    }
}
