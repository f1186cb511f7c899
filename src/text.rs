//! Reads text files as editors save them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{Context, Result, bail};

/// Reads a text file of at most `most` bytes.
pub(crate) fn read(path: &Path, most: u64) -> Result<String> {
    let file = File::open(path).in_file(path)?;
    read_from(file, most).in_file(path)
}

pub(crate) fn read_from(source: impl Read, most: u64) -> Result<String> {
    let mut bytes = Vec::new();
    source.take(most + 1).read_to_end(&mut bytes).context("cannot be read")?;
    if bytes.len() as u64 > most {
        bail!("is larger than the limit of {} MiB for such a file", most >> 20);
    }
    let text = decode(bytes)?;
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// UTF-8, or UTF-16 as told by its byte-order mark or by the zero byte of its first character.
fn decode(bytes: Vec<u8>) -> Result<String> {
    let unit: fn([u8; 2]) -> u16 = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => u16::from_be_bytes,
        _ => match String::from_utf8(bytes) {
            Ok(text) => return Ok(text),
            Err(error) => {
                let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
                let line = 1 + valid.iter().filter(|&&byte| byte == b'\n').count();
                bail!("line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8");
            }
        },
    };
    let (pairs, rest) = bytes.as_chunks::<2>();
    match char::decode_utf16(pairs.iter().copied().map(unit)).collect() {
        Ok(text) if rest.is_empty() => Ok(text),
        _ => bail!("is not UTF-8 or UTF-16 text"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        for text in ["a = 'é'\n", "\u{feff}a = 'é'\r\n", "a = 'é'\r"] {
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes(), &little, &big] {
                assert_eq!(read_from(bytes, 100).unwrap(), "a = 'é'\n");
            }
        }
    }

    #[test]
    fn a_code_page_is_refused_by_line() {
        let error = read_from(&b"a\nb\n\xe9"[..], 100).unwrap_err();
        assert!(error.to_string().starts_with("line 3 is not UTF-8"));
    }
}
