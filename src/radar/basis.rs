//! Orthonormal bases for sets of waveforms.

use crate::numeric::math::C64;

/// An orthonormal basis for `waveforms`, leaving out those with less than `least` of their energy new.
pub(crate) fn orthonormal(waveforms: impl Iterator<Item = Vec<C64>>, least: f64) -> Vec<Vec<C64>> {
    let mut basis: Vec<Vec<C64>> = Vec::new();
    for mut waveform in waveforms {
        let whole = inner(&waveform, &waveform).re;
        // The second round removes what rounding left of the first.
        for known in basis.iter().chain(&basis) {
            let along = inner(known, &waveform);
            waveform.iter_mut().zip(known).for_each(|(x, known)| *x -= along * known);
        }
        let energy = inner(&waveform, &waveform).re;
        if energy > least * whole {
            basis.push(waveform.iter().map(|x| x / energy.sqrt()).collect());
        }
    }
    basis
}

pub(crate) fn inner(a: &[C64], b: &[C64]) -> C64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}
