//! SigMF's sample formats.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, bail};
use crate::numeric::math::C32;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Number {
    Float,
    Signed,
    /// With its zero midway between the rails, at 127.5 for 8 bits.
    Unsigned,
    /// Unsigned with its zero on a count, at 128 for 8 bits.
    OffsetBinary,
}

/// How one sample of one channel is stored, such as `ci16_le`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Datatype {
    pub complex: bool,
    pub number: Number,
    /// Of I or Q alone.
    pub part_bytes: usize,
    pub big_endian: bool,
}

impl Datatype {
    pub const CI16: Self =
        Self { complex: true, number: Number::Signed, part_bytes: 2, big_endian: false };
    pub const CF32: Self = Self { number: Number::Float, part_bytes: 4, ..Self::CI16 };

    pub fn bytes(self) -> usize {
        self.part_bytes * if self.complex { 2 } else { 1 }
    }

    /// The magnitude of the largest count; 1 for floating point.
    pub fn full_scale(self) -> f64 {
        if self.number == Number::Float { 1.0 } else { (1_u64 << (8 * self.part_bytes - 1)) as f64 }
    }

    /// A real, little-endian one.
    pub const fn real(number: Number, part_bytes: usize) -> Self {
        Self { complex: false, number, part_bytes, big_endian: false }
    }

    pub fn ordered(self, big_endian: bool) -> Self {
        Self { big_endian: big_endian && self.part_bytes > 1, ..self }
    }

    /// The stored number that stands for no signal.
    #[inline(always)]
    pub fn zero(self) -> f64 {
        match self.number {
            Number::Unsigned => self.full_scale() - 0.5,
            Number::OffsetBinary => self.full_scale(),
            Number::Float | Number::Signed => 0.0,
        }
    }

    /// I or Q from its bytes.
    #[inline(always)]
    pub fn part(self, bytes: &[u8]) -> f64 {
        self.value(bytes) - self.zero()
    }

    /// The number that the bytes hold.
    #[inline(always)]
    pub fn value(self, bytes: &[u8]) -> f64 {
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits =
            if self.big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rfold(0, push) };
        let unused = 64 - 8 * bytes.len();
        match self.number {
            Number::Float if bytes.len() == 4 => f32::from_bits(bits as u32).into(),
            Number::Float => f64::from_bits(bits),
            Number::Signed => ((bits << unused) as i64 >> unused) as f64,
            Number::Unsigned | Number::OffsetBinary => bits as f64,
        }
    }

    /// Decodes frames of `channels` samples, times `scale`, into frames `stride` apart.
    pub fn decode(self, bytes: &[u8], channels: usize, scale: f64, out: &mut [C32], stride: usize) {
        // A size known at compile time lets each read become one instruction.
        fn sized<const PART: usize>(
            of: Datatype,
            bytes: &[u8],
            channels: usize,
            scale: f64,
            out: &mut [C32],
            stride: usize,
        ) {
            let part = |bytes: &[u8]| (of.part(&bytes[..PART]) * scale) as f32;
            for (out, frame) in
                out.chunks_mut(stride).zip(bytes.chunks_exact(of.bytes() * channels))
            {
                for (out, sample) in out.iter_mut().zip(frame.chunks_exact(of.bytes())) {
                    *out = C32::new(
                        part(sample),
                        if of.complex { part(&sample[PART..]) } else { 0.0 },
                    );
                }
            }
        }
        let decode = match self.part_bytes {
            1 => sized::<1>,
            2 => sized::<2>,
            3 => sized::<3>,
            4 => sized::<4>,
            _ => sized::<8>,
        };
        decode(self, bytes, channels, scale, out, stride);
    }
}

impl FromStr for Datatype {
    type Err = Error;

    /// SigMF's names, where a missing byte order means little-endian, and those of UHD and NumPy.
    fn from_str(text: &str) -> Result<Self> {
        let lower = text.trim().to_ascii_lowercase();
        let name = match lower.as_str() {
            "sc8" | "cs8" => "ci8",
            "sc16" | "cs16" => "ci16",
            "fc32" | "complex64" => "cf32",
            "fc64" | "complex128" => "cf64",
            "sc12" | "cs12" => bail!(
                "\"{text}\" packs two 12-bit values in three bytes, which is not read; record sc16, or widen it to ci16_le"
            ),
            other => other,
        };
        let (name, order) = name.split_once('_').unwrap_or((name, "le"));
        let complex = name.starts_with('c');
        let (number, part_bytes) = match (name.strip_prefix(['c', 'r']), order) {
            (Some("f32"), "le" | "be") => (Number::Float, 4),
            (Some("f64"), "le" | "be") => (Number::Float, 8),
            (Some("i8"), "le" | "be") => (Number::Signed, 1),
            (Some("i16"), "le" | "be") => (Number::Signed, 2),
            (Some("i24"), "le" | "be") => (Number::Signed, 3),
            (Some("i32"), "le" | "be") => (Number::Signed, 4),
            (Some("u8"), "le" | "be") => (Number::Unsigned, 1),
            (Some("u16"), "le" | "be") => (Number::Unsigned, 2),
            (Some("u32"), "le" | "be") => (Number::Unsigned, 4),
            _ => bail!(
                "\"{text}\" is not a sample format: use c or r, then f32, f64, i8, i16, i24, i32, u8, u16 \
                 or u32, then _le or _be, as in ci16_le"
            ),
        };
        Ok(Self { complex, number, part_bytes, big_endian: order == "be" && part_bytes > 1 })
    }
}

impl fmt::Display for Datatype {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = match self.number {
            Number::Float => 'f',
            Number::Signed => 'i',
            Number::Unsigned | Number::OffsetBinary => 'u',
        };
        let order = match (self.part_bytes, self.big_endian) {
            (1, _) => "",
            (_, true) => "_be",
            (_, false) => "_le",
        };
        write!(f, "{}{number}{}{order}", if self.complex { 'c' } else { 'r' }, 8 * self.part_bytes)
    }
}

impl TryFrom<String> for Datatype {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Datatype> for String {
    fn from(datatype: Datatype) -> Self {
        datatype.to_string()
    }
}
