//! How a thread that has nothing to do parks, and is woken.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

use crate::error::lock;

/// Waking a parked thread takes about this long, so it is worth waiting that long awake.
const SPIN: Duration = Duration::from_micros(25);

/// Ringing it takes no lock and no system call unless a thread is waiting.
#[derive(Debug, Default)]
pub(super) struct Bell {
    rung: AtomicU64,
    waiting: AtomicUsize,
    bed: Mutex<()>,
    wake: Condvar,
}

impl Bell {
    /// How often it has rung. A thread reads this before it looks for work.
    pub fn count(&self) -> u64 {
        self.rung.load(SeqCst)
    }

    /// Parks, unless it has rung since it had this `count`. Returns how long it stayed awake for that.
    pub fn wait(&self, count: u64) -> Duration {
        let started = Instant::now();
        while started.elapsed() < SPIN {
            if self.count() != count {
                return started.elapsed();
            }
            std::hint::spin_loop();
        }
        let bed = lock(&self.bed);
        self.waiting.fetch_add(1, SeqCst);
        if self.count() == count {
            drop(self.wake.wait(bed));
        }
        self.waiting.fetch_sub(1, SeqCst);
        SPIN
    }

    /// Wakes one thread, or `all` of them.
    pub fn ring(&self, all: bool) {
        self.rung.fetch_add(1, SeqCst);
        if self.waiting.load(SeqCst) > 0 {
            // Whoever has counted itself is parked by the time that this is free.
            drop(lock(&self.bed));
            if all { self.wake.notify_all() } else { self.wake.notify_one() }
        }
    }
}
