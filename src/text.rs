//! Reads text files as editors save them.

use std::borrow::Cow;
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
    let (text, is_malformed) = decode(&bytes);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if let Some(at) = text.find(|c| c == '\0' || is_malformed && c == char::REPLACEMENT_CHARACTER) {
        let line = 1 + text[..at].matches('\n').count();
        bail!(
            "line {line} is not UTF-8, nor UTF-16 with a byte-order mark; save the file as UTF-8"
        );
    }
    Ok(text)
}

/// The bytes as UTF-8, or as UTF-16 if a byte-order mark says so, and whether any were malformed.
/// Those become replacement characters.
pub(crate) fn decode(bytes: &[u8]) -> (Cow<'_, str>, bool) {
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(bytes);
    (text, is_malformed)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(order).collect()
    }

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        for text in ["a = 'é'\n", "a = 'é'\r\n", "a = 'é'\r"] {
            let marked = format!("\u{feff}{text}");
            let [little, big] = [u16::to_le_bytes, u16::to_be_bytes].map(|x| utf16(&marked, x));
            for bytes in [text.as_bytes(), marked.as_bytes(), &little, &big] {
                assert_eq!(read_from(bytes, 100).unwrap(), "a = 'é'\n");
            }
        }
    }

    #[test]
    fn a_code_page_and_utf16_without_a_mark_are_refused_by_line() {
        for (bytes, line) in [(b"a\nb\n\xe9".to_vec(), 3), (utf16("a = 1", u16::to_le_bytes), 1)] {
            let error = read_from(&bytes[..], 100).unwrap_err().to_string();
            assert!(error.starts_with(&format!("line {line} is not UTF-8")), "{error}");
        }
    }
}
