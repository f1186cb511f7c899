//! A capture as a backend.

use std::path::PathBuf;

use super::Backend;
use crate::capture::{Capture, Reader};
use crate::error::{Result, bail};
use crate::samples::Block;

pub(crate) struct Replay {
    name: PathBuf,
    reader: Reader,
    retuned: Option<(u64, f64)>,
    reached_retune: bool,
}

impl Replay {
    pub fn new(capture: &Capture) -> Result<Self> {
        let reader = Reader::new(capture)?;
        Ok(Self {
            name: capture.name.clone(),
            reader,
            retuned: capture.retuned,
            reached_retune: false,
        })
    }
}

impl Backend for Replay {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        let more = self.reader.read(block, u64::MAX)?;
        self.reached_retune = more && self.retuned.is_some_and(|(frame, _)| block.first >= frame);
        Ok(more && !self.reached_retune)
    }

    fn finish(&mut self) -> Result<()> {
        self.reader.warnings.drain(..).for_each(|warning| tracing::warn!("{warning}"));
        if let Some((frame, tuned_hz)) = self.retuned.filter(|_| self.reached_retune) {
            bail!(
                "{}: core:frequency changes to {tuned_hz} Hz at sample {frame}; a retuned radio is no \
                 longer coherent, so the replay stopped there",
                self.name.display()
            );
        }
        Ok(())
    }
}
