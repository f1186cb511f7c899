//! What a config's radar would receive, and what it sends.

use std::ops::Range;

use num_complex::Complex32;

use super::config::Config;
use super::source::{Source, room};
use crate::error::{Error, ErrorKind, OfKind};
use crate::radar::transmitter::Transmitter;
use crate::scene::Renderer;

/// The config's `[scene]` as an endless [`Source`], at [`Config::sample_rate_hz`]. The same seed gives
/// the same samples, however they are cut into reads.
pub struct Simulator {
    renderer: Renderer,
    channels: usize,
    next: u64,
}

impl Simulator {
    /// With no `[scene]`, it makes noise alone.
    ///
    /// # Errors
    /// If the band does not fit the rate, or the scene does not suit the radar.
    pub fn new(config: &Config) -> Result<Self, Error> {
        let radar = config.configured().radar().of_kind(ErrorKind::Config)?;
        let scene = config.0.scene.clone().unwrap_or_default();
        let renderer = Renderer::new(&radar, &scene).of_kind(ErrorKind::Config)?;
        Ok(Self { renderer, channels: radar.rx, next: 0 })
    }

    /// The receive channels.
    #[must_use]
    pub fn channels(&self) -> usize {
        self.channels
    }
}

impl Source for Simulator {
    fn read(&mut self, samples: &mut [Complex32]) -> Result<Option<Range<u64>>, Error> {
        let (first, frames) = (self.next, room(samples, self.channels)?);
        self.renderer.render(&mut samples[..frames * self.channels]);
        self.next += frames as u64;
        Ok(Some(first..self.next))
    }
}

/// The waveform generator: what each transmit element sends, at unit amplitude.
pub struct Waveform {
    transmitter: Transmitter,
    elements: usize,
}

impl Waveform {
    /// At this rate, tuned as the config's `[sampling]` says: by default to the middle of the band.
    ///
    /// # Errors
    /// If the band does not fit the rate.
    pub fn new(config: &Config, sample_rate_hz: f64) -> Result<Self, Error> {
        let radar = config.0.radar(sample_rate_hz, None).of_kind(ErrorKind::Config)?;
        Ok(Self { transmitter: Transmitter::new(&radar), elements: radar.tx })
    }

    /// For each element, these samples of its stream. Sample 0 is the leading edge of pulse 0.
    pub fn samples(&mut self, indices: Range<u64>) -> Vec<Vec<Complex32>> {
        let stream = |element: usize| {
            let mut samples =
                vec![Complex32::ZERO; indices.end.saturating_sub(indices.start) as usize];
            self.transmitter.add_stream(element, Complex32::ONE, 0.0, indices.start, &mut samples);
            samples
        };
        (0..self.elements).map(stream).collect()
    }
}
