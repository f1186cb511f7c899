//! The SHA-512 of a file that is being written.
//!
//! A thread of its own reads the file behind the writer, so a radio never waits for the hash, and
//! the sum is that of what the file holds.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::thread::JoinHandle;

use crossbeam_channel::{Sender, bounded};
use sha2::{Digest, Sha512};

/// The thread is woken for no fewer bytes than this.
const STEP: u64 = 1 << 20;

pub(super) struct Checksum {
    /// Takes the lengths up to which the file is final.
    lengths: Sender<u64>,
    told: u64,
    thread: JoinHandle<io::Result<String>>,
}

impl Checksum {
    /// None for what cannot be read back, such as a pipe.
    pub fn follow(path: &Path) -> Option<Self> {
        let file = path.is_file().then(|| File::open(path))?.ok()?;
        let (lengths, news) = bounded(1);
        let thread = std::thread::Builder::new().name("checksum".to_owned());
        Some(Self { lengths, told: 0, thread: thread.spawn(move || hash(file, news)).ok()? })
    }

    /// Takes the file's first `length` bytes to be final. It never waits.
    pub fn reach(&mut self, length: u64) {
        if length >= self.told + STEP && self.lengths.try_send(length).is_ok() {
            self.told = length;
        }
    }

    /// The sum of the first `length` bytes.
    pub fn finish(self, length: u64) -> io::Result<String> {
        // If the thread has gone, its result says why.
        let _ = self.lengths.send(length);
        drop(self.lengths);
        self.thread.join().unwrap_or_else(|_| Err(io::Error::other("its thread crashed")))
    }
}

/// The sum, in hexadecimal, of `file` from where it stands, read up to each of `lengths` in turn.
pub(super) fn hash(
    mut file: impl Read,
    lengths: impl IntoIterator<Item = u64>,
) -> io::Result<String> {
    let (mut hash, mut buffer, mut done) = (Sha512::new(), vec![0; 1 << 16], 0);
    for length in lengths {
        while done < length {
            let part = &mut buffer[..(length - done).min(1 << 16) as usize];
            file.read_exact(part)?;
            hash.update(&*part);
            done += part.len() as u64;
        }
    }
    Ok(hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}
