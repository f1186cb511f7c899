//! Room for samples, aligned for the kernels.

use std::ops::{Deref, DerefMut};

use bytemuck::Zeroable;

use crate::numeric::math::C32;
use crate::numeric::memory::{HUGE_PAGE_BYTES, prefer_huge_pages};

/// Zeroed samples that start on a cache line. Pages that are never written take no memory.
#[derive(Debug)]
pub(crate) struct Buffer<T = C32> {
    storage: Vec<T>,
    start: usize,
    len: usize,
}

impl Buffer {
    pub const EMPTY: Self = Self { storage: Vec::new(), start: 0, len: 0 };

    pub fn new(len: usize) -> Self {
        Self::zeroed(len)
    }
}

impl<T: Zeroable> Buffer<T> {
    pub fn zeroed(len: usize) -> Self {
        let align = if size_of::<T>() * len < 2 * HUGE_PAGE_BYTES { 64 } else { HUGE_PAGE_BYTES };
        let spare = align / size_of::<T>();
        let mut storage: Vec<T> = bytemuck::zeroed_vec(len + spare);
        let start = storage.as_ptr().align_offset(align).min(spare);
        prefer_huge_pages(&mut storage[start..]);
        Self { storage, start, len }
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.storage[self.start..][..self.len]
    }
}

impl<T> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..][..self.len]
    }
}
