//! Shares independent pieces of work among the cores.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use crate::error::Result;
use crate::machine::cores;

/// Each worker may hold a receiver and its samples, so more would cost memory for little gain.
const MAX_WORKERS: usize = 8;

/// `work` on each of `items`, with the results in their order.
pub(super) fn map<T: Sync, R: Send + Sync>(
    items: &[T],
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let results: Vec<OnceLock<Result<R>>> = items.iter().map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    let serve = || {
        loop {
            let index = next.fetch_add(1, Relaxed);
            let Some(item) = items.get(index) else { break };
            results[index].get_or_init(|| work(item));
        }
    };
    thread::scope(|scope| {
        for _ in 1..cores().min(MAX_WORKERS) {
            // If a thread cannot be started, the others do its share.
            _ = thread::Builder::new().name("figures".to_owned()).spawn_scoped(scope, serve);
        }
        serve();
    });
    results.into_iter().filter_map(OnceLock::into_inner).collect()
}
