//! What is left out along the pulses of each stretch of range: blanked pulses, and clutter.
//!
//! Together they are one orthogonal projection. It takes out the clutter's basis as that looks on the
//! pulses that remain, so a blanked pulse does not spread the clutter over Doppler.

use crate::dsp::plan::clutter_basis::{ClutterBasis, orthonormalise_last};
use crate::numeric::kernels::{Rows, RowsMut, accumulate, combine, dot};
use crate::numeric::math::{C32, C64, narrow};

/// Orthonormal vectors over the pulses, in the two forms that a projection needs.
#[derive(Debug, Default)]
pub(crate) struct Vectors {
    /// Vectors × pulses, conjugated.
    pub analysis: Vec<C32>,
    /// Pulses × vectors, negated.
    synthesis: Vec<C32>,
}

impl Vectors {
    pub fn with_capacity(len: usize) -> Self {
        Self { analysis: Vec::with_capacity(len), synthesis: Vec::with_capacity(len) }
    }

    pub fn clear(&mut self) {
        self.analysis.clear();
        self.synthesis.clear();
    }

    /// Appends the first `rank` vectors of the basis, as they are on the pulses that are not blanked.
    pub fn extend(
        &mut self,
        basis: &ClutterBasis,
        rank: usize,
        blanked: &[bool],
        scratch: &mut [C64],
    ) {
        let pulses = blanked.len();
        let rows = &mut scratch[..rank * pulses];
        rows.copy_from_slice(&basis.vectors[..rank * pulses]);
        if blanked.contains(&true) {
            let entries = rows.iter_mut().zip(blanked.iter().cycle());
            entries.filter(|entry| *entry.1).for_each(|entry| *entry.0 = C64::ZERO);
            (1..=rank).for_each(|count| orthonormalise_last(&mut rows[..count * pulses], pulses));
        }
        self.analysis.extend(rows.iter().map(|x| narrow(x.conj())));
        self.synthesis.extend((0..rows.len()).map(|i| -narrow(rows[i % rank * pulses + i / rank])));
    }
}

#[derive(Debug)]
pub(crate) struct SlowTime {
    pulses: usize,
    tones: usize,
    /// For each stretch, the polynomial degrees that are taken out.
    pub degrees: Vec<usize>,
    /// Stretches × pulses. Pulses that were not received count as blanked.
    pub blanked: Vec<bool>,
    /// The share of those that are blanked for bursts.
    pub burst_share: f32,
    /// For each stretch, the pulses that are not blanked, and where its vectors start.
    kept: Vec<usize>,
    starts: Vec<usize>,
    vectors: Vectors,
}

impl SlowTime {
    /// One that leaves everything in.
    pub fn new(basis: &ClutterBasis, stretches: usize, pulses: usize) -> Self {
        Self {
            pulses,
            tones: basis.tones.len(),
            degrees: vec![0; stretches],
            blanked: vec![false; stretches * pulses],
            burst_share: 0.0,
            kept: vec![pulses; stretches],
            starts: vec![0; stretches],
            vectors: Vectors::with_capacity(stretches * basis.vectors.len()),
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.degrees.clone_from(&other.degrees);
        self.blanked.clone_from(&other.blanked);
        self.burst_share = other.burst_share;
        self.kept.clone_from(&other.kept);
        self.starts.clone_from(&other.starts);
        self.vectors.analysis.clone_from(&other.vectors.analysis);
        self.vectors.synthesis.clone_from(&other.vectors.synthesis);
    }

    /// Leaves everything in.
    pub fn clear(&mut self) {
        self.degrees.fill(0);
        self.blanked.fill(false);
        self.burst_share = 0.0;
        self.kept.fill(self.pulses);
        self.starts.fill(0);
    }

    /// Works out the projections, after `degrees` or `blanked` have changed.
    pub fn prepare(&mut self, basis: &ClutterBasis, scratch: &mut [C64]) {
        self.vectors.clear();
        for (stretch, blanked) in self.blanked.chunks_exact(self.pulses).enumerate() {
            self.kept[stretch] = blanked.iter().filter(|&&blanked| !blanked).count();
            if stretch > 0 && self.is_like_the_last(stretch) {
                self.starts[stretch] = self.starts[stretch - 1];
            } else {
                self.starts[stretch] = self.vectors.analysis.len();
                self.vectors.extend(basis, self.degrees[stretch] * self.tones, blanked, scratch);
            }
        }
    }

    pub fn blanked(&self, stretch: usize) -> &[bool] {
        &self.blanked[stretch * self.pulses..][..self.pulses]
    }

    /// Whether a stretch has the same projection as the one before it.
    pub fn is_like_the_last(&self, stretch: usize) -> bool {
        let whole = self.kept[stretch] == self.pulses;
        self.degrees[stretch] == self.degrees[stretch - 1]
            && self.kept[stretch] == self.kept[stretch - 1]
            && (whole || self.blanked(stretch) == self.blanked(stretch - 1))
    }

    /// The share of a stretch's pulses that is not blanked.
    pub fn kept_share(&self, stretch: usize) -> f32 {
        self.kept[stretch] as f32 / self.pulses as f32
    }

    pub fn leaves_all_in(&self, stretch: usize) -> bool {
        self.degrees[stretch] == 0 && self.kept[stretch] == self.pulses
    }

    /// Projects `len` columns in place. `scratch` holds that many samples for each vector that is taken out.
    pub fn project(&self, stretch: usize, rows: RowsMut, len: usize, scratch: &mut [C32]) {
        if self.kept[stretch] < self.pulses {
            for (pulse, _) in self.blanked(stretch).iter().enumerate().filter(|x| *x.1) {
                rows.0[pulse * rows.1..][..len].fill(C32::ZERO);
            }
        }
        let (rank, start) = (self.degrees[stretch] * self.tones, self.starts[stretch]);
        if rank > 0 {
            let [analysis, synthesis] = [&self.vectors.analysis, &self.vectors.synthesis]
                .map(|all| &all[start..][..rank * self.pulses]);
            combine(RowsMut(scratch, len), analysis, self.pulses, Rows(rows.0, rows.1), len);
            accumulate(rows, synthesis, rank, Rows(scratch, len), len);
        }
    }

    /// Projects one conjugated vector over the pulses in place.
    pub fn project_conjugate(&self, stretch: usize, vector: &mut [C32]) {
        if self.kept[stretch] < self.pulses {
            vector
                .iter_mut()
                .zip(self.blanked(stretch))
                .filter(|x| *x.1)
                .for_each(|x| *x.0 = C32::ZERO);
        }
        let rows = self.vectors.analysis[self.starts[stretch]..].chunks_exact(self.pulses);
        for row in rows.take(self.degrees[stretch] * self.tones) {
            let along = dot(Rows(row, 0), Rows(vector, 0), 1, self.pulses);
            accumulate(RowsMut(vector, 0), &[-along], 1, Rows(row, 0), self.pulses);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::plan::clutter_basis::MAX_RANK;
    use crate::numeric::math::ramp;
    use crate::radar::Radar;
    use crate::testing::{error_db, noise};

    #[test]
    fn clutter_is_taken_out_exactly_whichever_pulses_are_blanked() {
        for offset_hz in [50e3, 53e3] {
            let radar =
                Radar { tx: 2, pulses: 64, ..Radar::table_i() }.with_offset(offset_hz, 2.5e6);
            let basis = ClutterBasis::new(&radar);
            let mut slow_time = SlowTime::new(&basis, 1, 64);
            slow_time.degrees[0] = 3;
            slow_time.blanked[20..29].fill(true);
            slow_time.prepare(&basis, &mut [C64::ZERO; 64 * MAX_RANK]);
            let project = |mut rows: Vec<C32>| {
                slow_time.project(0, RowsMut(&mut rows, 1), 1, &mut [C32::ZERO; MAX_RANK]);
                rows
            };
            // A parabola on element 1's tone, 80 dB over the noise.
            let clutter = ramp(0.0, radar.book().tone(1))
                .zip(0..)
                .map(|(tone, k)| narrow(tone * f64::from(1e4 as i32 + k * k)));
            let (signal, projected) = (noise(1, 64), project(noise(1, 64)));
            assert!(
                error_db(&project(clutter.zip(&signal).map(|(a, b)| a + b).collect()), &projected)
                    < -40.0
            );
            assert!(
                error_db(&project(projected.clone()), &projected) < -100.0
                    && projected[20..29] == [C32::ZERO; 9]
            );

            let mut conjugate: Vec<C32> = signal.iter().map(C32::conj).collect();
            slow_time.project_conjugate(0, &mut conjugate);
            assert!(
                error_db(&conjugate.iter().map(C32::conj).collect::<Vec<_>>(), &projected) < -100.0
            );
        }
    }
}
