//! Tells what kind of file some bytes are the start of.

use super::arrays::{matlab4, npy};
use super::formats::{gnuradio, sdriq};
use crate::error::{Result, bail};
use crate::text;

/// Bytes that are looked at.
pub(super) const START_BYTES: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Wav,
    Matlab,
    Matlab4,
    Npy,
    GnuRadio,
    Sdriq,
    Blue,
    SigmfMetadata,
    Gzip,
    Zip,
    Tar,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Wav => "WAV file",
            Self::Matlab | Self::Matlab4 => "MATLAB file",
            Self::Npy => "NumPy array",
            Self::GnuRadio => "GNU Radio meta file",
            Self::Sdriq => "SDRangel sdriq file",
            Self::Blue => "MIDAS Blue file",
            Self::SigmfMetadata => "SigMF metadata file",
            Self::Gzip => "gzip file",
            Self::Zip => "zip archive",
            Self::Tar => "tar archive",
        }
    }
}

const UNPACK: &str = "unpack it first; gzip and zip are read as they are";
const TO_WAV: &str = "convert it with `sox IN take.wav`";
const HDF5: &str = "save the samples with numpy.save(\"take.npy\", h5py.File(IN)[NAME])";

/// What is known but not read: where its mark lies, the mark, its name, and how to convert it.
const REFUSED: [(usize, &[u8], &str, &str); 21] = [
    (0, b"MATLAB 7.3", "a MATLAB 7.3 file, which is HDF5", "save it again with save(..., '-v7')"),
    (0, b"\x89HDF\r\n\x1a\n", "an HDF5 file", HDF5),
    (512, b"\x89HDF\r\n\x1a\n", "an HDF5 file", HDF5),
    (0, b"CDF\x01", "a NetCDF file", "read it with scipy.io.netcdf_file, and use numpy.save"),
    (0, b"CDF\x02", "a NetCDF file", "read it with scipy.io.netcdf_file, and use numpy.save"),
    (0, b"Octave-1-", "in Octave's own binary format", "save it again with save -v7"),
    (0, b"# Created by Octave", "in Octave's text format", "save it again with save -v7"),
    (0, b"TDSm", "a LabVIEW TDMS file", "read it with npTDMS, and use numpy.save"),
    (0, b"SIMPLE  =", "a FITS file", "read it with astropy.io.fits, and use numpy.save"),
    (0, b"PAR1", "a Parquet file", "read it with pandas, and use numpy.save"),
    (0, b"\xfd7zXZ\0", "compressed with xz", UNPACK),
    (4, b"1AY&SY", "compressed with bzip2", UNPACK),
    (0, b"\x28\xb5\x2f\xfd", "compressed with Zstandard", UNPACK),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK),
    (0, b"Rar!\x1a\x07", "a RAR archive", UNPACK),
    (0, b"fLaC", "a FLAC file", TO_WAV),
    (0, b"OggS", "an Ogg file", TO_WAV),
    (0, b"riff\x2e\x91\xcf\x11", "a Wave64 file", TO_WAV),
    (8, b"AIFF", "an AIFF file", TO_WAV),
    (0, b"\xd4\xc3\xb2\xa1", "a packet capture", "take the samples out of the packets first"),
    (0, b"\x0a\x0d\x0d\x0a", "a packet capture", "take the samples out of the packets first"),
];

/// None if they may be samples. What is known but not read is an error that says how to convert it.
pub(super) fn recognise(start: &[u8]) -> Result<Option<Kind>> {
    let has = |at: usize, mark: &[u8]| start.get(at..).is_some_and(|rest| rest.starts_with(mark));
    if let Some((.., name, how)) = REFUSED.iter().find(|(at, mark, ..)| has(*at, mark)) {
        bail!("is {name}, and that is not read; {how}");
    }
    let is_wav = [b"RIFF", b"RIFX", b"RF64", b"BW64"].iter().any(|mark| has(0, *mark));
    let kinds = [
        (is_wav && has(8, b"WAVE"), Kind::Wav),
        (has(124, b"\x00\x01IM") || has(124, b"\x01\x00MI"), Kind::Matlab),
        (has(0, npy::MAGIC), Kind::Npy),
        (gnuradio::starts(start), Kind::GnuRadio),
        (sdriq::starts(start), Kind::Sdriq),
        (has(0, b"BLUEEEEI") || has(0, b"BLUEIEEE"), Kind::Blue),
        // The upper three bits of gzip's flags are never set.
        (has(0, b"\x1f\x8b\x08") && start.get(3).is_some_and(|flags| *flags < 32), Kind::Gzip),
        (has(0, b"PK\x03\x04") || has(0, b"PK\x05\x06"), Kind::Zip),
        (has(257, b"ustar"), Kind::Tar),
        (matlab4::starts(start), Kind::Matlab4),
    ];
    if let Some((_, kind)) = kinds.into_iter().find(|kind| kind.0) {
        return Ok(Some(kind));
    }
    let Some(text) = as_text(start) else { return Ok(None) };
    match text.trim_start().chars().next() {
        Some('{') if ["\"core:", "\"global\""].iter().any(|key| text.contains(key)) => {
            Ok(Some(Kind::SigmfMetadata))
        }
        Some('<') => bail!(
            "is XML text, and that is not read; if it describes a data file, name that one with --format and --rate"
        ),
        Some('{') => {
            bail!("is JSON text but not SigMF metadata; read it in Python, and use numpy.save")
        }
        _ => bail!(
            "is text, such as CSV, and that is not read; convert it with \
             numpy.save(\"take.npy\", numpy.loadtxt(IN, delimiter=\",\")), with columns of I and Q"
        ),
    }
}

/// Whether a byte is one that ASCII text has.
pub(super) fn is_printed(byte: u8) -> bool {
    byte.is_ascii_graphic() || b" \t\r\n".contains(&byte)
}

/// The ASCII in bytes that are text throughout.
fn as_text(bytes: &[u8]) -> Option<String> {
    let (whole, _) = text::decode(bytes);
    let text: String = whole.chars().filter(char::is_ascii).collect();
    // Samples can stay among the printable bytes, but text also has lines or words.
    let is_text = text.len() >= 16
        && 10 * text.len() >= 9 * whole.chars().count()
        && text.bytes().all(is_printed)
        && text.contains(['\n', '\r', ' ', ',', '"', ';'])
        && text.contains(|letter: char| letter.is_ascii_alphanumeric());
    is_text.then_some(text)
}
