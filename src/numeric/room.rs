//! Room for samples that may never be needed.

use std::ops::{Deref, DerefMut};

use bytes::BytesMut;

use crate::numeric::math::C32;

/// Rooms are cut from one allocation up to this size, since each may cost two system calls.
const SLAB_BYTES: usize = 64 << 20;
const CACHE_LINE: usize = 64;

/// Samples that start on a cache line, and take no memory until it [`grow`](Self::grow)s.
pub(crate) struct Room(BytesMut);

impl Room {
    /// So many empty ones, each of which can grow to `len`.
    pub fn several(count: usize, len: usize) -> impl Iterator<Item = Self> {
        let bytes = (len * size_of::<C32>()).next_multiple_of(CACHE_LINE).max(CACHE_LINE);
        let mut slab = BytesMut::new();
        (0..count).map(move |index| {
            if slab.capacity() < bytes {
                let rooms = (SLAB_BYTES / bytes).clamp(1, count - index);
                slab = BytesMut::with_capacity(rooms * bytes + CACHE_LINE - 1);
                slab = slab.split_off(slab.as_ptr().align_offset(CACHE_LINE));
            }
            let rest = slab.split_off(bytes);
            Self(std::mem::replace(&mut slab, rest))
        })
    }

    /// Adds zeros until it is at least `len` long.
    pub fn grow(&mut self, len: usize) {
        let bytes = (len * size_of::<C32>()).max(self.0.len());
        assert!(bytes <= self.0.capacity(), "a room cannot grow past its size");
        self.0.resize(bytes, 0);
    }
}

impl Deref for Room {
    type Target = [C32];

    fn deref(&self) -> &[C32] {
        bytemuck::cast_slice(&self.0)
    }
}

impl DerefMut for Room {
    fn deref_mut(&mut self) -> &mut [C32] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rooms_are_aligned_and_apart_within_a_slab_and_across_slabs() {
        for len in [5, SLAB_BYTES / 20] {
            let mut rooms: Vec<Room> = Room::several(5, len).collect();
            for (index, room) in rooms.iter_mut().enumerate() {
                room.grow(5);
                room.fill((index as f32).into());
                room.grow(2);
                assert_eq!(room.as_ptr().align_offset(CACHE_LINE), 0);
            }
            assert!((0..5).all(|index| *rooms[index] == [C32::from(index as f32); 5]));
        }
    }
}
