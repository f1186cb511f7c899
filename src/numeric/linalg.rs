//! Small Hermitian systems in double precision, solved without allocating.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::traits::ComplexField;
use faer::{MatMut, MatRef, Par};

use crate::numeric::math::C64;

/// Scratch space for positive definite systems.
pub(crate) struct Solver(MemBuffer);

impl Solver {
    /// For matrices of up to `order` rows.
    pub fn new(order: usize) -> Self {
        let factor =
            llt::factor::cholesky_in_place_scratch::<C64>(order, Par::Seq, Default::default());
        Self(MemBuffer::new(factor))
    }

    /// Replaces the lower triangle of `matrix` by its Cholesky factor, if it is positive definite.
    pub fn factor<T: ComplexField>(&mut self, matrix: MatMut<T>) -> bool {
        let (stack, plain) = (MemStack::new(&mut self.0), Default::default());
        llt::factor::cholesky_in_place(matrix, plain, Par::Seq, stack, Default::default()).is_ok()
    }

    /// Replaces `sides` by `matrix⁻¹·sides`. Reads and overwrites the lower triangle of `matrix`.
    /// Returns false, with `sides` unchanged, if the matrix is not positive definite.
    pub fn solve<T: ComplexField>(&mut self, mut matrix: MatMut<T>, sides: MatMut<T>) -> bool {
        let definite = self.factor(matrix.as_mut());
        if definite {
            self.solve_factored(matrix.as_ref(), sides);
        }
        definite
    }

    /// [`solve`](Self::solve) for a matrix that has been through [`factor`](Self::factor).
    pub fn solve_factored<T: ComplexField>(&mut self, factor: MatRef<T>, sides: MatMut<T>) {
        llt::solve::solve_in_place(factor, sides, Par::Seq, MemStack::new(&mut self.0));
    }
}

/// The start of `storage` as a matrix stored column by column.
pub(crate) fn matrix<T>(storage: &mut [T], rows: usize, columns: usize) -> MatMut<'_, T> {
    MatMut::from_column_major_slice_mut(&mut storage[..rows * columns], rows, columns)
}
