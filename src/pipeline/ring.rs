//! A lock-free ring from one stage to another.
//!
//! Blocks come from a fixed pool and each ring has room for all of them, so a send never waits.
//! Back-pressure comes from a stage having no empty block. Dropping either end closes the ring,
//! which is how both the end of the stream and a failure travel along the pipeline.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

use super::bell::Bell;

/// How full a ring was when it was last read.
#[derive(Debug, Default)]
pub(crate) struct Gauge {
    pub waiting: AtomicUsize,
    pub capacity: AtomicUsize,
}

/// Why a stage cannot go on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Halt {
    /// Not until another has given it something.
    Idle,
    Ended,
}

pub(super) struct Sender<T> {
    ring: HeapProd<T>,
    reader: Arc<Bell>,
    closed: Arc<AtomicBool>,
}

pub(super) struct Receiver<T> {
    ring: HeapCons<T>,
    closed: Arc<AtomicBool>,
}

/// A ring with room for `capacity` blocks, to a stage whose threads wait on the `reader`'s bell.
pub(super) fn ring<T>(capacity: usize, reader: &Arc<Bell>) -> (Sender<T>, Receiver<T>) {
    let ((producer, consumer), closed) =
        (HeapRb::new(capacity).split(), Arc::<AtomicBool>::default());
    let sender = Sender { ring: producer, reader: reader.clone(), closed: closed.clone() };
    (sender, Receiver { ring: consumer, closed })
}

impl<T> Sender<T> {
    /// Ends the stage if the reader has gone.
    pub fn send(&mut self, block: T) -> Result<(), Halt> {
        assert!(self.ring.try_push(block).is_ok(), "a ring has room for its whole pool");
        self.reader.ring(false);
        if self.ring.read_is_held() { Ok(()) } else { Err(Halt::Ended) }
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.closed.store(true, Ordering::Release);
        self.reader.ring(false);
    }
}

impl<T> Receiver<T> {
    /// Whether a block is waiting. The stage ends once the sender has gone and the ring is empty.
    pub fn peek(&self) -> Result<(), Halt> {
        // Read the flag first, so that a block sent just before the close is still seen.
        match (self.closed.load(Ordering::Acquire), self.ring.is_empty()) {
            (_, false) => Ok(()),
            (false, true) => Err(Halt::Idle),
            (true, true) => Err(Halt::Ended),
        }
    }

    pub fn receive(&mut self) -> Result<T, Halt> {
        self.peek()?;
        self.ring.try_pop().ok_or(Halt::Idle)
    }

    pub fn measure(&self, gauge: &Gauge) {
        gauge.waiting.store(self.ring.occupied_len(), Ordering::Relaxed);
        gauge.capacity.store(self.ring.capacity().get(), Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wait_for<T>(ring: &mut Receiver<T>, bell: &Bell) -> Option<T> {
        loop {
            match (bell.count(), ring.receive()) {
                (count, Err(Halt::Idle)) => _ = bell.wait(count),
                (_, block) => return block.ok(),
            }
        }
    }

    #[test]
    fn a_small_pool_carries_a_long_stream_in_order_and_drains() {
        let (theirs, ours) = (Arc::default(), Arc::default());
        let (mut recycle, mut empties) = ring(3, &theirs);
        (0..3).for_each(|_| recycle.send(0).unwrap());
        let (mut sender, mut receiver) = ring(3, &ours);
        std::thread::spawn(move || {
            for number in 0..20_000 {
                wait_for(&mut empties, &theirs).unwrap();
                sender.send(number).unwrap();
            }
        });
        let next = || wait_for(&mut receiver, &ours).inspect(|&block| _ = recycle.send(block));
        assert!(std::iter::from_fn(next).eq(0..20_000));
    }

    #[test]
    fn a_sender_learns_that_its_reader_has_gone() {
        let (mut sender, receiver) = ring(2, &Arc::default());
        assert_eq!(sender.send(1), Ok(()));
        drop(receiver);
        assert_eq!(sender.send(2), Err(Halt::Ended));
    }
}
