//! Which files a command may write: none that it reads, none that holds something a user cannot make
//! again, and none whose name promises another format.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use mime_guess::mime::{APPLICATION_OCTET_STREAM, TEXT_PLAIN};

use crate::capture::{Stack, extension, is_named_as_samples};
use crate::error::{Result, bail};
use crate::tables::parse_toml;
use crate::text;

/// As much of a file as is read to tell what it holds.
const LOOK_BYTES: u64 = 1 << 16;
/// Endings of formats that the registry of media types lacks.
const UNREGISTERED: &str = "jsonl ndjson h5 hdf5 nc parquet feather pkl pickle zst";

/// What an output holds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Form {
    Rows,
    Json,
    Csv,
    Calibration,
    Array,
    Picture,
    /// One of its two files, whose endings are fixed, and which only `--overwrite` replaces.
    Recording,
}

impl Form {
    /// The endings that suit it. The first is the usual one.
    fn endings(self) -> &'static [&'static str] {
        match self {
            Self::Rows => &["jsonl", "csv", "json", "ndjson"],
            Self::Json => &["json", "jsonl", "ndjson"],
            Self::Csv => &["csv"],
            Self::Calibration => &["toml"],
            Self::Array => &["npy"],
            Self::Picture => &["png"],
            Self::Recording => &["sigmf-meta", "sigmf-data"],
        }
    }
}

/// A file that a command is to write, and the flag that names it.
pub(super) struct Output {
    pub flag: &'static str,
    pub path: PathBuf,
    pub form: Form,
}

impl Output {
    pub fn new(flag: &'static str, path: impl Into<PathBuf>, form: Form) -> Self {
        Self { flag, path: path.into(), form }
    }

    fn check_name(&self) -> Result<()> {
        let (ending, endings) = (extension(&self.path), self.form.endings());
        let is_binary = matches!(self.form, Form::Array | Form::Picture);
        let plain = if is_binary { APPLICATION_OCTET_STREAM } else { TEXT_PLAIN };
        let is_known = is_named_as_samples(&self.path)
            || UNREGISTERED.split(' ').any(|known| known == ending)
            || mime_guess::from_ext(&ending).first().is_some_and(|kind| kind != plain);
        // Anything may be called `.dat`, and a study's names may end in a number.
        let is_neutral = ending == "dat" || ending.parse::<u64>().is_ok();
        if is_known && !is_neutral && !endings.contains(&&*ending) {
            let (name, flag) = (self.path.display(), self.flag);
            bail!("{name}: {flag} does not write .{ending}; name the file .{}", endings[0]);
        }
        Ok(())
    }

    /// Samples need have no header, so no list of what to spare could be whole. Instead, only plain
    /// text, a picture or an earlier export may be replaced.
    fn check_content(&self) -> Result<()> {
        let mut start = Vec::new();
        if self.form != Form::Recording && self.path.is_file() {
            // If it cannot be read, claiming it says why.
            _ = File::open(&self.path).and_then(|x| x.take(LOOK_BYTES).read_to_end(&mut start));
        }
        if start.starts_with(b"\x89PNG") || Stack::starts(&start) {
            return Ok(());
        }
        // The last character may have been cut in two.
        let text = text::decode(&start).0;
        let text = text.strip_suffix(char::REPLACEMENT_CHARACTER).unwrap_or(&text);
        let is_binary =
            |c: char| c == char::REPLACEMENT_CHARACTER || c.is_control() && !c.is_whitespace();
        let is_key = |line: &str| {
            parse_toml(line).is_ok_and(|x| x.as_table().is_some_and(|x| !x.is_empty()))
        };
        let what = match self.form {
            _ if text.contains(is_binary) => "is no earlier result, and may be a capture",
            _ if text.contains("\"core:") => "is a capture's metadata",
            Form::Calibration if text.contains("latency_s") => return Ok(()),
            _ if text.split(['\r', '\n']).any(is_key) => "is a config or a calibration",
            _ => return Ok(()),
        };
        let (name, flag) = (self.path.display(), self.flag);
        bail!(
            "{name}: {what}, which {flag} does not replace; choose another name, or delete it first"
        )
    }
}

pub(super) fn is_stdout(path: &Path) -> bool {
    path == Path::new("-") || path == Path::new("/dev/stdout")
}

/// Refuses the `outputs` unless all of them may be written. It changes no file.
pub(super) fn check(outputs: &[Output], inputs: &[PathBuf]) -> Result<()> {
    check_distinct(&outputs.iter().map(|output| &*output.path).collect::<Vec<_>>(), inputs)?;
    let mut files = outputs.iter().filter(|output| !is_stdout(&output.path));
    files.try_for_each(|output| output.check_name().and_then(|()| output.check_content()))
}

/// Refuses outputs that are inputs or each other, under any name.
fn check_distinct(outputs: &[&Path], inputs: &[PathBuf]) -> Result<()> {
    // Devices and pipes lose nothing by being named twice.
    let files: Vec<&Path> = outputs
        .iter()
        .copied()
        .filter(|path| !is_stdout(path) && (path.is_file() || !path.exists()))
        .collect();
    for (index, output) in files.iter().enumerate() {
        let is_stdin =
            || same_file::Handle::stdin().ok() == same_file::Handle::from_path(output).ok();
        if let Some(input) = inputs.iter().find(|input| {
            if is_stdout(input) { output.exists() && is_stdin() } else { same(output, input) }
        }) {
            bail!(
                "{}: is also an input ({}), and writing to it would destroy that",
                output.display(),
                input.display()
            );
        }
        if output.is_file()
            && same_file::Handle::stdout().ok() == same_file::Handle::from_path(output).ok()
        {
            bail!("{}: is also where standard output goes", output.display());
        }
        if files[..index].iter().any(|other| same(output, other)) {
            bail!("{}: is named for two outputs", output.display());
        }
    }
    Ok(())
}

fn same(a: &Path, b: &Path) -> bool {
    if a.is_file() && b.is_file() {
        return same_file::is_same_file(a, b).unwrap_or(false);
    }
    let folder = |path: &Path| {
        Path::new(".").join(path).parent().and_then(|folder| folder.canonicalize().ok())
    };
    a.file_name() == b.file_name() && folder(a) == folder(b)
}
