//! The few vectors over the pulses from which all of a basis's follow.
//!
//! A walk's term is Lagrange's polynomial for its node, and comes in three envelopes. But those
//! products are polynomials of only two degrees more. So a basis keeps its plain terms and, for each
//! tone, the other two envelopes of the first node. Only these are ever summed over the pulses.

use std::f64::consts::PI;

use crate::dsp::clean::atoms::{ENVELOPES, Sizes};
use crate::numeric::math::C32;

/// Chebyshev's node, as a time from the middle of the CPI in halves of it.
pub(super) fn node(index: usize, nodes: usize) -> f64 {
    if nodes == 1 { 0.0 } else { (PI * (index as f64 + 0.5) / nodes as f64).cos() }
}

/// What the distances from the other nodes are multiplied by, to give this one's polynomial.
pub(super) fn lagrange_scale(index: usize, nodes: usize) -> f64 {
    let others = (0..nodes).filter(|&other| other != index);
    others.map(|other| node(index, nodes) - node(other, nodes)).product::<f64>().recip()
}

/// The last envelope, which has no mean.
pub(super) fn square(time: f64) -> f64 {
    time * time - 1.0 / 3.0
}

/// How each term in each envelope is made of the vectors that are kept.
pub(super) struct Mixture {
    /// (Envelopes × terms) × kept vectors, and its transpose.
    pub expand: Vec<C32>,
    pub reduce: Vec<C32>,
}

pub(super) struct Mixtures {
    tones: usize,
    /// From two nodes on.
    all: Vec<Mixture>,
}

impl Mixtures {
    pub fn new(sizes: &Sizes) -> Self {
        let all = (2..=sizes.most_nodes).map(|nodes| Mixture::new(nodes, sizes.tones)).collect();
        Self { tones: sizes.tones, all }
    }

    /// None for a basis of one node, which keeps all its vectors.
    pub fn of(&self, terms: usize) -> Option<&Mixture> {
        (terms > self.tones).then(|| &self.all[terms / self.tones - 2])
    }
}

impl Mixture {
    fn new(nodes: usize, tones: usize) -> Self {
        let (terms, first) = (nodes * tones, node(0, nodes));
        let (vectors, kept) = (ENVELOPES * terms, terms + (ENVELOPES - 1) * tones);
        let mut expand = vec![C32::ZERO; vectors * kept];
        for index in 0..nodes {
            // Times the distance from its own node, each polynomial is the same but for this ratio.
            let (own, ratio) =
                (node(index, nodes), lagrange_scale(index, nodes) / lagrange_scale(0, nodes));
            let apart = ratio * (own - first);
            // Of its own polynomial, and of the first node's in each envelope.
            let shares = [
                [1.0, 0.0, 0.0, 0.0],
                [own, -ratio * first, ratio, 0.0],
                [square(own), -ratio * square(first) - apart * first, apart, ratio],
            ];
            for (envelope, shares) in shares.into_iter().enumerate() {
                for tone in 0..tones {
                    let row =
                        &mut expand[(envelope * terms + index * tones + tone) * kept + tone..];
                    for (at, share) in [index, 0, nodes, nodes + 1].into_iter().zip(shares) {
                        row[at * tones] += share as f32;
                    }
                }
            }
        }
        let reduce =
            (0..expand.len()).map(|at| expand[at % vectors * kept + at / vectors]).collect();
        Self { expand, reduce }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kept_vectors_give_every_term_in_every_envelope() {
        for (nodes, tones, time) in [(2, 1, 0.3), (3, 4, -1.0), (7, 2, 0.55), (16, 1, -0.97)] {
            let terms = nodes * tones;
            let vector = |at: usize| {
                let (index, tone) = (at % terms / tones, (1 + at % tones) as f64);
                let others = (0..nodes).filter(|&other| other != index).map(|x| node(x, nodes));
                let polynomial: f64 =
                    others.map(|x| (time - x) / (node(index, nodes) - x)).product();
                tone * polynomial * [1.0, time, time * time - 1.0 / 3.0][at / terms]
            };
            let kept = (0..terms + tones).chain(2 * terms..2 * terms + tones).map(vector);
            let Mixture { expand, reduce } = Mixture::new(nodes, tones);
            for at in 0..ENVELOPES * terms {
                let by_row = expand[at * (terms + 2 * tones)..].iter();
                let by_column = reduce[at..].iter().step_by(ENVELOPES * terms);
                let shares = by_row.zip(by_column).inspect(|(a, b)| assert_eq!(a, b));
                let sum: f64 =
                    shares.zip(kept.clone()).map(|(x, kept)| f64::from(x.0.re) * kept).sum();
                assert!((sum - vector(at)).abs() < 1e-5, "{nodes} nodes, vector {at}");
            }
        }
    }
}
