//! A lock-free ring between two threads, on which the reader parks when it is empty.
//!
//! Blocks come from a fixed pool and each ring has room for all of them, so a send never waits.
//! Back-pressure comes from a stage waiting for an empty block. Dropping either end closes the
//! ring, which is how both the end of the stream and a failure travel along the pipeline.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use crossbeam_utils::sync::{Parker, Unparker};
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

/// How full a ring was when it was last read.
#[derive(Debug, Default)]
pub(crate) struct Gauge {
    pub waiting: AtomicUsize,
    pub capacity: AtomicUsize,
}

pub(crate) struct Sender<T> {
    ring: HeapProd<T>,
    reader: Unparker,
    closed: Arc<AtomicBool>,
}

pub(crate) struct Receiver<T> {
    ring: HeapCons<T>,
    parker: Parker,
    closed: Arc<AtomicBool>,
}

/// A ring with room for `capacity` blocks.
pub(crate) fn ring<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let (producer, consumer) = HeapRb::new(capacity).split();
    let (parker, closed) = (Parker::new(), Arc::new(AtomicBool::new(false)));
    let sender =
        Sender { ring: producer, reader: parker.unparker().clone(), closed: closed.clone() };
    (sender, Receiver { ring: consumer, parker, closed })
}

/// A ring that starts with `count` blocks on it.
pub(crate) fn pool<T>(count: usize, block: impl Fn() -> T) -> (Sender<T>, Receiver<T>) {
    let (mut sender, receiver) = ring(count);
    sender.ring.push_iter(std::iter::repeat_with(block).take(count));
    (sender, receiver)
}

impl<T> Sender<T> {
    /// Returns false if the reader has gone.
    pub fn send(&mut self, block: T) -> bool {
        assert!(self.ring.try_push(block).is_ok(), "a ring has room for its whole pool");
        self.reader.unpark();
        self.ring.read_is_held()
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.closed.store(true, Ordering::Release);
        self.reader.unpark();
    }
}

impl<T> Receiver<T> {
    /// The next block; none once the sender has gone and the ring is empty.
    pub fn receive(&mut self) -> Option<T> {
        loop {
            // Read the flag first, so that a block sent just before the close is still seen.
            let closed = self.closed.load(Ordering::Acquire);
            match self.ring.try_pop() {
                None if !closed => self.parker.park(),
                block => return block,
            }
        }
    }

    /// The next block if one is waiting.
    pub fn try_receive(&mut self) -> Option<T> {
        self.ring.try_pop()
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Acquire)
    }

    pub fn measure(&self, gauge: &Gauge) {
        gauge.waiting.store(self.ring.occupied_len(), Ordering::Relaxed);
        gauge.capacity.store(self.ring.capacity().get(), Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_pool_carries_a_long_stream_in_order_and_drains() {
        let (mut recycle, mut empties) = pool(3, || 0);
        let (mut sender, mut receiver) = ring(3);
        std::thread::spawn(move || {
            for number in 0..20_000 {
                empties.receive().unwrap();
                sender.send(number);
            }
        });
        let seen =
            std::iter::from_fn(|| receiver.receive().inspect(|&block| _ = recycle.send(block)));
        assert!(seen.eq(0..20_000));
    }

    #[test]
    fn a_sender_learns_that_its_reader_has_gone() {
        let (mut sender, receiver) = ring(2);
        assert!(sender.send(1));
        drop(receiver);
        assert!(!sender.send(2));
    }
}
