//! Shares the independent parts of one large job among threads.

use std::cell::Cell;
use std::sync::Mutex;
use std::time::Duration;

use cpu_time::ThreadTime;
use rayon_core::{ThreadPool, ThreadPoolBuilder};

use crate::error::lock;

thread_local! {
    /// The processor time that other threads have spent for this one.
    static HELPED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The processor time of this thread, and of the work that it has shared out.
pub(crate) fn busy_time() -> Duration {
    ThreadTime::try_now().map_or(Duration::ZERO, |time| time.as_duration()) + HELPED.get()
}

/// Does `work` on each of `items`, with as many threads as there are `tools`, the caller's among them.
/// Each has one tool to itself, and takes whichever item is next. With one tool, it is a plain loop.
pub(crate) fn share<T: Send, I: Iterator + Send>(
    tools: &mut [T],
    items: I,
    work: impl Fn(&mut T, I::Item) + Sync,
) {
    let (Some(pool), [own, others @ ..]) = ((tools.len() > 1).then(pool).flatten(), &mut *tools)
    else {
        return items.for_each(|item| work(&mut tools[0], item));
    };
    let (items, spent) = (Mutex::new(items), Mutex::new(Duration::ZERO));
    let next = || lock(&items).next();
    let run = |tool: &mut T| std::iter::from_fn(next).for_each(|item| work(tool, item));
    pool.in_place_scope(|scope| {
        for tool in others {
            scope.spawn(|_| {
                let before = busy_time();
                run(tool);
                *lock(&spent) += busy_time().saturating_sub(before);
            });
        }
        run(own);
    });
    HELPED.set(HELPED.get() + *lock(&spent));
}

/// The threads that help, if they can be started. A forked process has none of its parent's, and
/// would wait for them for ever, so it gets its own.
fn pool() -> Option<&'static ThreadPool> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let process = std::process::id();
    if let Some((_, pool)) = lock(&POOL).filter(|made| made.0 == process) {
        return Some(pool);
    }
    let pool = ThreadPoolBuilder::new().thread_name(|_| "helper".to_owned()).build().ok()?;
    let mut made = lock(&POOL);
    made.take_if(|made| made.0 != process);
    Some(made.get_or_insert_with(|| (process, Box::leak(Box::new(pool)))).1)
}

/// [`share`] for work that needs no tools.
pub(crate) fn share_among<I: Iterator + Send>(
    threads: usize,
    items: I,
    work: impl Fn(I::Item) + Sync,
) {
    share(&mut vec![(); threads], items, |(), item| work(item));
}
