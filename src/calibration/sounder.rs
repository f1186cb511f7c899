//! Measures a calibration: each transmit channel in turn sends a wide chirp to all the receivers.

use faer::Mat;
use rustfft::FftPlanner;

use super::{Calibration, CalibrationTable, Channel, Setup};
use crate::error::{Result, bail};
use crate::numeric::linalg::Solver;
use crate::numeric::math::{C32, C64, to_db, turn, widen};
use crate::radar::Radar;

/// The chirp's length in samples, and the band that it sweeps and that is used, in cycles a sample.
const CHIRP: usize = 1024;
const SWEPT: f64 = 0.9;
const USED: f64 = 0.4;
/// Samples on each side of the reference that count as its own.
const GATE: i64 = 24;
const RESPONSE_TAPS: usize = 9;
/// Rounds of all the channels that are averaged, which also averages away what moves.
const ROUNDS: u64 = 64;
/// The least that the reference must stand over the noise in every path.
const LEAST_SNR_DB: f64 = 30.0;

/// The sounding waveform: slot m of each round is channel m's.
#[derive(Debug, Clone)]
pub(crate) struct Sounding {
    slot: usize,
    channels: usize,
    chirp: Vec<C32>,
}

impl Sounding {
    /// Slots are long enough for the hardware's latency, and for a PRI's echoes to die away.
    pub fn new(radar: &Radar, table: &CalibrationTable) -> Self {
        let quiet = radar.pri_samples().min(65_536.0) + reference_delay(radar, table);
        let sample =
            |i: usize| turn(SWEPT / CHIRP as f64 * (i as f64 - CHIRP as f64 / 2.0).powi(2) / 2.0);
        let chirp = (0..CHIRP).map(sample).map(crate::numeric::math::narrow).collect();
        Self { slot: (3 * CHIRP + quiet as usize).next_power_of_two(), channels: radar.tx, chirp }
    }

    /// The same with slots a sample longer. A delay of more than a slot passes for a short one on
    /// another channel, but not for the same one in both.
    pub fn stretched(&self) -> Self {
        Self { slot: self.slot + 1, ..self.clone() }
    }

    fn round(&self) -> u64 {
        (self.slot * self.channels) as u64
    }

    /// Writes one channel's stream from frame `first` on, at unit amplitude.
    pub fn fill(&self, channel: usize, first: u64, out: &mut [C32]) {
        for (frame, out) in (first..).zip(out) {
            let within = ((frame % self.round()) as usize).wrapping_sub(channel * self.slot);
            *out = self.chirp.get(within).copied().unwrap_or_default();
        }
    }
}

fn reference_delay(radar: &Radar, table: &CalibrationTable) -> f64 {
    table.range_m / radar.unambiguous_range_m() * radar.pri_samples()
}

/// Averages what comes back, round by round.
pub(crate) struct Sounder {
    sounding: Sounding,
    receivers: usize,
    sums: Vec<C64>,
    counts: Vec<u32>,
    frames: u64,
    peak: f32,
}

impl Sounder {
    pub fn new(sounding: &Sounding, receivers: usize) -> Self {
        let round = sounding.round() as usize;
        Self {
            sounding: sounding.clone(),
            receivers,
            sums: vec![C64::ZERO; round * receivers],
            counts: vec![0; round],
            frames: 0,
            peak: 0.0,
        }
    }

    pub fn add(&mut self, first: u64, samples: &[C32]) {
        for (frame, samples) in (first..).zip(samples.chunks_exact(self.receivers)) {
            let place = (frame % self.sounding.round()) as usize;
            self.sums[place * self.receivers..]
                .iter_mut()
                .zip(samples)
                .for_each(|(sum, &x)| *sum += widen(x));
            self.peak =
                samples.iter().fold(self.peak, |peak, x| peak.max(x.re.abs()).max(x.im.abs()));
            self.counts[place] += 1;
            self.frames += 1;
        }
    }

    pub fn has_enough(&self) -> bool {
        self.frames >= ROUNDS * self.sounding.round()
    }

    pub fn calibration(
        &self,
        radar: &Radar,
        table: &CalibrationTable,
        setup: &Setup,
    ) -> Result<Calibration> {
        if self.peak >= 0.99 {
            bail!("the receivers clip; add attenuation, or lower soapy.amplitude or the gains");
        }
        let (tx, rx, rate) = (radar.tx, radar.rx, radar.sample_rate_hz);
        let (lag, spectra) = self.reference_spectra()?;
        let frequencies: Vec<f64> = (0..spectra[0].len())
            .map(|bin| USED * (2.0 * bin as f64 / (spectra[0].len() - 1) as f64 - 1.0))
            .collect();
        let at = |spectrum: &[C64], delay: f64| {
            spectrum.iter().zip(&frequencies).map(|(x, f)| x * turn(f * delay)).sum::<C64>()
                / spectrum.len() as f64
        };

        // A path's delay is its transmitter's plus its receiver's, and its gain their product.
        let delays: Vec<f64> = spectra
            .iter()
            .map(|spectrum| best_delay(|delay| at(spectrum, delay).norm_sqr()))
            .collect();
        let mean = delays.iter().sum::<f64>() / delays.len() as f64;
        let tx_delays: Vec<f64> =
            delays.chunks(rx).map(|row| row.iter().sum::<f64>() / rx as f64 - mean).collect();
        let rx_delays: Vec<f64> = (0..rx)
            .map(|n| delays[n..].iter().step_by(rx).sum::<f64>() / tx as f64 - mean)
            .collect();
        let delay = |path: usize| mean + tx_delays[path / rx] + rx_delays[path % rx];
        let (array, spatial) = (radar.array(), radar.array().spatial(table.angle_deg));
        let steering =
            |path: usize| array.tx.phase(path / rx, spatial) * array.rx.phase(path % rx, spatial);
        let gains: Vec<C64> =
            (0..tx * rx).map(|path| at(&spectra[path], delay(path)) / steering(path)).collect();
        let (tx_gains, rx_gains) = factorise(&gains, rx)?;

        let shared = |(bin, f): (usize, &f64)| {
            let term = |path: usize| {
                spectra[path][bin] * turn(f * delay(path)) / (gains[path] * steering(path))
            };
            (0..tx * rx).map(term).sum::<C64>() / (tx * rx) as f64
        };
        let channels = |gains: &[C64], delays: &[f64]| {
            let level =
                gains.iter().map(|gain| to_db(gain.norm_sqr())).sum::<f64>() / gains.len() as f64;
            let channel = |(gain, delay): (&C64, &f64)| Channel {
                gain_db: to_db(gain.norm_sqr()) - level,
                phase_deg: (gain / gains[0]).arg().to_degrees(),
                delay_s: delay / rate,
            };
            gains.iter().zip(delays).map(channel).collect()
        };
        Ok(Calibration {
            latency_s: (lag as f64 + mean - reference_delay(radar, table)) / rate,
            response: fit_response(
                &frequencies,
                &frequencies.iter().enumerate().map(shared).collect::<Vec<_>>(),
            ),
            setup: setup.clone(),
            tx: channels(&tx_gains, &tx_delays),
            rx: channels(&rx_gains, &rx_delays),
            ..Calibration::none(radar)
        })
    }

    /// The lag of the strongest return, and for each path its response over the used band with
    /// that lag taken out and other returns gated away.
    fn reference_spectra(&self) -> Result<(usize, Vec<Vec<C64>>)> {
        let (slot, rx) = (self.sounding.slot, self.receivers);
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(slot), planner.plan_fft_inverse(slot));
        let mut sent: Vec<C64> = self
            .sounding
            .chirp
            .iter()
            .map(|&x| widen(x))
            .chain(std::iter::repeat(C64::ZERO))
            .take(slot)
            .collect();
        forward.process(&mut sent);
        // A smooth edge to the band keeps the impulse response short. It is divided out again below.
        let taper = |f: f64| if f.abs() < 0.5 { 0.5 + 0.5 * turn(f).re } else { 0.0 };
        let response = |path: usize| {
            let mean = |place: usize| {
                self.sums[place * rx + path % rx] / f64::from(self.counts[place].max(1))
            };
            let mut line: Vec<C64> = (path / rx * slot..).take(slot).map(mean).collect();
            forward.process(&mut line);
            for (bin, (x, sent)) in line.iter_mut().zip(&sent).enumerate() {
                *x *= sent.conj() / (sent.norm_sqr() + 1e-4 * CHIRP as f64)
                    * taper(crate::numeric::math::wrap(bin as f64 / slot as f64));
            }
            inverse.process(&mut line);
            line
        };
        let responses: Vec<Vec<C64>> = (0..self.sounding.channels * rx).map(response).collect();
        let total = |lag: &usize| responses.iter().map(|line| line[*lag].norm_sqr()).sum::<f64>();
        let lag = (0..slot).max_by(|a, b| total(a).total_cmp(&total(b))).unwrap_or(0);

        let gated = |(path, line): (usize, &Vec<C64>)| {
            let tap = |offset: i64| line[(lag as i64 + offset).rem_euclid(slot as i64) as usize];
            let mut powers: Vec<f64> = line.iter().map(C64::norm_sqr).collect();
            let noise = *powers.select_nth_unstable_by(slot / 2, f64::total_cmp).1 / 2_f64.ln();
            let snr_db =
                to_db((-GATE..=GATE).map(|offset| tap(offset).norm_sqr()).fold(0.0, f64::max))
                    - to_db(noise);
            if snr_db < LEAST_SNR_DB {
                bail!(
                    "the path from transmit element {} to receive element {} is {snr_db:.0} dB over the noise, \
                     and needs {LEAST_SNR_DB}; check the wiring, the antenna ports and the gains",
                    path / rx,
                    path % rx
                );
            }
            let at = |f: f64| {
                (-GATE..=GATE).map(|offset| tap(offset) * turn(-f * offset as f64)).sum::<C64>()
                    / taper(f)
            };
            Ok((-32..=32).map(|step| at(USED * f64::from(step) / 32.0)).collect())
        };
        Ok((lag, responses.iter().enumerate().map(gated).collect::<Result<_>>()?))
    }
}

/// The delay within the gate at which `power` is greatest.
fn best_delay(power: impl Fn(f64) -> f64) -> f64 {
    let mut best = 0.0;
    for step in [GATE as f64 / 96.0, 1e-2 / 2.0, 1e-4] {
        let tries = (-64..=64)
            .map(|index| best + step * f64::from(index))
            .map(|delay| (power(delay), delay));
        best = tries.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(best, |found| found.1);
    }
    best
}

/// Splits transmitters × `rx` path gains into one gain for each channel, by alternating least squares.
fn factorise(gains: &[C64], rx: usize) -> Result<(Vec<C64>, Vec<C64>)> {
    let energy = |values: &[C64]| values.iter().map(C64::norm_sqr).sum::<f64>();
    let (mut tx_gains, mut rx_gains) = (Vec::new(), gains[..rx].to_vec());
    for _ in 0..10 {
        let fit_row = |row: &[C64]| {
            row.iter().zip(&rx_gains).map(|(x, r)| x * r.conj()).sum::<C64>() / energy(&rx_gains)
        };
        tx_gains = gains.chunks(rx).map(fit_row).collect();
        let fit_column = |n: usize| {
            gains[n..].iter().step_by(rx).zip(&tx_gains).map(|(x, t)| x * t.conj()).sum::<C64>()
                / energy(&tx_gains)
        };
        rx_gains = (0..rx).map(fit_column).collect();
    }
    let unexplained = 1.0 - energy(&tx_gains) * energy(&rx_gains) / energy(gains);
    if unexplained > 0.01 {
        bail!(
            "the paths are not those of one reference: {:.0} % of their power is unexplained, as when leakage or another echo is as strong",
            100.0 * unexplained
        );
    }
    Ok((tx_gains, rx_gains))
}

/// The taps that match `response` at `frequencies` best, and stay near a plain impulse elsewhere.
fn fit_response(frequencies: &[f64], response: &[C64]) -> Vec<[f64; 2]> {
    let (middle, pull) = (RESPONSE_TAPS / 2, 1e-4 * frequencies.len() as f64);
    let pulled = |holds: bool| if holds { pull } else { 0.0 };
    let entry = |a: usize, b: usize| {
        frequencies.iter().map(|f| turn(f * (a as f64 - b as f64))).sum::<C64>() + pulled(a == b)
    };
    let side = |tap: usize, _| {
        frequencies
            .iter()
            .zip(response)
            .map(|(f, x)| x * turn(f * (tap as f64 - middle as f64)))
            .sum::<C64>()
            + pulled(tap == middle)
    };
    let (mut gram, mut taps) =
        (Mat::from_fn(RESPONSE_TAPS, RESPONSE_TAPS, entry), Mat::from_fn(RESPONSE_TAPS, 1, side));
    Solver::new(RESPONSE_TAPS).solve(gram.as_mut(), taps.as_mut());
    taps.col(0).iter().map(|tap| [tap.re, tap.im]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::{gain, narrow, sinc};
    use crate::testing::noise;

    /// Gain in dB, phase in degrees, and delay in samples.
    const TX: [(f64, f64, f64); 2] = [(1.0, 0.0, 0.3), (-1.0, 140.0, -0.3)];
    const RX: [(f64, f64, f64); 3] = [(0.5, 0.0, -1.2), (-2.0, -75.0, 0.9), (1.5, 20.0, 0.3)];

    /// Hardware with 83.4 samples of latency, and a reflector 20° off at 50 samples of range.
    fn measure(reflection: f64) -> Result<Calibration> {
        let radar = Radar { tx: 2, rx: 3, ..Radar::table_i() };
        let table = CalibrationTable {
            range_m: radar.unambiguous_range_m() / 5.0,
            angle_deg: 20.0,
            ..Default::default()
        };
        let sounding = Sounding::new(&radar, &table);
        let mut received: Vec<C32> =
            noise(1, 3 * sounding.round() as usize).iter().map(|x| x * 1e-3).collect();
        for (path, (tx, rx)) in
            TX.iter().flat_map(|tx| RX.iter().map(move |rx| (tx, rx))).enumerate()
        {
            let scale = reflection
                * gain(tx.0 + rx.0, tx.1 + rx.1)
                * turn(radar.array().spatial(20.0) * (path / 3 + path % 3) as f64);
            for frame in 0..1400 {
                let term = |(i, &x): (usize, &C32)| {
                    widen(x) * sinc(frame as f64 - i as f64 - 133.4 - tx.2 - rx.2)
                };
                received[3 * (path / 3 * sounding.slot + frame) + path % 3] +=
                    narrow(scale * sounding.chirp.iter().enumerate().map(term).sum::<C64>());
            }
        }
        let mut sounder = Sounder::new(&sounding, 3);
        for round in 0..ROUNDS {
            assert!(!sounder.has_enough());
            sounder.add(round * sounding.round(), &received);
        }
        assert!(sounder.has_enough());
        sounder.calibration(&radar, &table, &Setup::default())
    }

    #[test]
    fn each_channels_gain_phase_and_delay_are_recovered() {
        let found = measure(0.1).unwrap();
        assert!((found.latency_s * 2.5e6 - 83.4).abs() < 0.01);
        for (found, truth) in found.tx.iter().chain(&found.rx).zip(TX.iter().chain(&RX)) {
            let errors = [
                found.gain_db - truth.0,
                (found.phase_deg - truth.1) / 10.0,
                5.0 * (found.delay_s * 2.5e6 - truth.2),
            ];
            assert!(errors.iter().all(|error| error.abs() < 0.05), "{found:?}");
        }
        assert!((found.response[RESPONSE_TAPS / 2][0] - 1.0).abs() < 0.01);
        assert_eq!(Calibration::from_json(&serde_json::json!(found)).unwrap(), found);
    }

    #[test]
    fn one_channel_sounds_at_a_time() {
        let sounding =
            Sounding::new(&Radar { tx: 2, ..Radar::table_i() }, &CalibrationTable::default());
        let mut second = vec![C32::ONE; 2 * sounding.round() as usize];
        sounding.fill(1, 0, &mut second);
        let on = (0..second.len()).filter(|&frame| second[frame] != C32::ZERO);
        assert_eq!(sounding.stretched().round(), sounding.round() + 2);
        assert!(on.eq(
            [1, 3].into_iter().flat_map(|slot| slot * sounding.slot..slot * sounding.slot + CHIRP)
        ));
    }

    #[test]
    fn a_missing_or_clipping_reference_is_refused() {
        assert!(measure(0.0).unwrap_err().to_string().contains("check the wiring"));
        assert!(measure(2.0).unwrap_err().to_string().contains("clip"));
    }
}
