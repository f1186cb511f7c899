//! Shares the independent parts of one large job among threads.

use std::cell::Cell;
use std::sync::Mutex;
use std::time::Duration;

use cpu_time::ThreadTime;

use crate::error::lock;

thread_local! {
    /// The processor time that other threads have spent for this one.
    static HELPED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// The processor time of this thread, and of the work that it has shared out.
pub(crate) fn busy_time() -> Duration {
    ThreadTime::try_now().map_or(Duration::ZERO, |time| time.as_duration()) + HELPED.get()
}

/// Does `work` on each of `items`, with as many threads as there are `tools`. Each thread has one
/// of those to itself, and takes whichever item is next. With one tool, it is a plain loop.
pub(crate) fn share<T: Send, I: Iterator + Send>(
    tools: &mut [T],
    items: I,
    work: impl Fn(&mut T, I::Item) + Sync,
) {
    fn fork<T: Send>(tools: &mut [T], run: &(dyn Fn(&mut T) + Sync)) -> Duration {
        if let [tool] = tools {
            let before = busy_time();
            run(tool);
            return busy_time().saturating_sub(before);
        }
        let (first, second) = tools.split_at_mut(tools.len() / 2);
        let (first, second) = rayon_core::join(|| fork(first, run), || fork(second, run));
        first + second
    }
    if let [tool] = tools {
        return items.for_each(|item| work(tool, item));
    }
    let items = Mutex::new(items);
    let next = || lock(&items).next();
    let spent = fork(tools, &|tool| std::iter::from_fn(next).for_each(|item| work(tool, item)));
    HELPED.set(HELPED.get() + spent);
}

/// [`share`] for work that needs no tools.
pub(crate) fn share_among<I: Iterator + Send>(
    threads: usize,
    items: I,
    work: impl Fn(I::Item) + Sync,
) {
    share(&mut vec![(); threads], items, |(), item| work(item));
}
