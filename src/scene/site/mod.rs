//! The clutter round a fixed radar: point scatterers that sway in the wind.
//!
//! The echo of one element's pulse changes only as the scatterers sway, which is slow. So it is
//! summed over them at knots that are many pulses apart, and interpolated between those. The
//! elements are kept apart until then, since their phases move on with each pulse unless Δf·T is whole.

mod scatterers;
mod sway;
mod wind;

use super::frames::Frames;
use super::settings::Scene;
use crate::error::{Result, bail};
use crate::numeric::kernels::{Rows, RowsMut, combine};
use crate::numeric::math::{C32, C64, LowPass, Polyphase, narrow, turn};
use crate::radar::{Radar, Zero};
use scatterers::{Scatterers, TAPS};
use wind::{KNOTS, Wind};

pub(crate) struct SiteClutter {
    radar: Radar,
    scatterers: Scatterers,
    wind: Option<Wind>,
    /// The scatterers' echo at each of the knots; without wind there is only one.
    echoes: Vec<C32>,
    interpolator: Polyphase,
    /// Scratch: a weight for each knot and transmitter, and a pulse's rows before and after its delay.
    weights: Vec<C32>,
    rows: Vec<C32>,
    delayed: Vec<C32>,
    /// Interleaved frames from `next_frame` on, which hold the pulses before `next_pulse`.
    pending: Vec<C32>,
    next_frame: u64,
    next_pulse: u64,
}

impl SiteClutter {
    /// None if the scene has no site.
    pub fn of(radar: &Radar, scene: &Scene) -> Result<Option<Self>> {
        let Some(site) = &scene.site else { return Ok(None) };
        if let Some(platform) = radar.platform.filter(|platform| platform.speed_mps != 0.0) {
            bail!(
                "scene.site is for a radar that stands still, but platform.speed_mps = {}; use scene.ground",
                platform.speed_mps
            );
        }
        let scatterers = Scatterers::new(radar, scene.seed, site, KNOTS)?;
        let wind = (site.wind_mps > 0.0).then(|| Wind::new(radar, scene.seed, site));
        let (knots, size) = (if wind.is_some() { KNOTS } else { 1 }, radar.rx * scatterers.row);
        let mut echoes = vec![C32::ZERO; knots * radar.tx * size];
        if wind.is_none() {
            scatterers.reflect(radar, std::iter::repeat(C32::ONE), &mut echoes);
        }
        let interpolator = Polyphase::new(LowPass::interpolator());
        assert_eq!(interpolator.len(), TAPS);
        Ok(Some(Self {
            radar: radar.clone(),
            scatterers,
            wind,
            echoes,
            interpolator,
            weights: vec![C32::ZERO; knots * radar.tx],
            rows: vec![C32::ZERO; size + TAPS - 1],
            delayed: vec![C32::ZERO; size],
            pending: Vec::new(),
            next_frame: 0,
            next_pulse: 0,
        }))
    }

    /// Adds the clutter to `out`, in units of the noise. `tx_gains` are the transmit channels' errors.
    pub fn add_to(&mut self, tx_gains: &[C64], out: &mut Frames) {
        let (schedule, Scatterers { first, row, .. }) = (self.radar.schedule(), &self.scatterers);
        // The echo of a pulse lies between these frames, counted from the pulse's start.
        let (earliest, latest) = (*first as f64 - 1.0, *first as f64 + (row + TAPS) as f64);
        if out.first != self.next_frame {
            self.pending.clear();
            self.next_frame = out.first;
            self.next_pulse = schedule.pulse_at(out.first as f64 - latest);
        }
        let end = out.first + out.len() as u64;
        while schedule.pulse_start(self.next_pulse) + earliest < end as f64 {
            self.add_pulse(self.next_pulse, tx_gains);
            self.next_pulse += 1;
        }
        let due = self.pending.drain(..out.samples.len().min(self.pending.len()));
        out.samples.iter_mut().zip(due).for_each(|(out, clutter)| *out += clutter);
        self.next_frame = end;
    }

    fn add_pulse(&mut self, pulse: u64, tx_gains: &[C64]) {
        let radar = &self.radar;
        let (row, size) = (self.scatterers.row, self.delayed.len());

        // 1. Sum over knots and elements, whose oscillators have run on since pulse 0.
        let knots = match &mut self.wind {
            Some(wind) => wind.interpolate(pulse, radar, &self.scatterers, &mut self.echoes),
            None => [1.0, 0.0, 0.0, 0.0],
        };
        // The scatterers' echoes are of pulse 0, and so are steered already.
        let book = radar.book();
        let common = turn(book.oscillator(pulse as f64, Zero::Tuned));
        for (element, (gain, code)) in tx_gains.iter().zip(book.code(pulse as f64)).enumerate() {
            let sent = gain * common * code;
            let column = self.weights[element..].iter_mut().step_by(radar.tx);
            column.zip(knots).for_each(|(out, knot)| *out = narrow(sent * knot));
        }
        combine(
            RowsMut(&mut self.rows, 0),
            &self.weights,
            self.weights.len(),
            Rows(&self.echoes, size),
            size,
        );

        // 2. Delay it to the pulse's start. The zeros that open each row keep the rows apart.
        let start = radar.schedule().pulse_start(pulse);
        let (first, rows) = if start.fract() == 0.0 {
            (start as i64, &self.rows)
        } else {
            let mut taps = [0.0; TAPS];
            self.interpolator.taps(start, &mut taps);
            taps.reverse();
            combine(
                RowsMut(&mut self.delayed, 0),
                &taps.map(C32::from),
                TAPS,
                Rows(&self.rows, 1),
                size,
            );
            (self.interpolator.first(start) + (TAPS - 1) as i64, &self.delayed)
        };

        // 3. Lay it over the pulses before it.
        let ahead = first + self.scatterers.first - self.next_frame as i64;
        let (past, ahead) = (((-ahead).max(0) as usize).min(row), ahead.max(0) as usize);
        let needed = (ahead + row - past) * radar.rx;
        self.pending.resize(needed.max(self.pending.len()), C32::ZERO);
        for (channel, row) in rows[..size].chunks_exact(row).enumerate() {
            let frames = self.pending[ahead * radar.rx..].chunks_exact_mut(radar.rx);
            frames.zip(&row[past..]).for_each(|(frame, echo)| frame[channel] += echo);
        }
    }
}
