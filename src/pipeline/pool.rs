//! The empty blocks that a stage fills, and their way back to it.
//!
//! Writing to memory that has left the cache, or lies in another core's, can take three times as long.
//! So a thread gets the block that it last worked on itself. Failing that it gets the one that has
//! waited longest, so a stage with a thread of its own goes round them all and its memory stays level.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread::{ThreadId, current};

use super::bell::Bell;
use super::ring::{Halt, Receiver, Sender, ring};

/// The thread that last worked on a block, if any has.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct User(Option<ThreadId>);

impl User {
    pub fn this() -> Self {
        Self(Some(current().id()))
    }
}

pub(super) struct Pool<T> {
    /// In the order in which they came back.
    idle: VecDeque<(Box<T>, User)>,
    size: usize,
    returns: Vec<Receiver<(Box<T>, User)>>,
    bell: Arc<Bell>,
}

/// One stage's way of giving blocks back.
pub(super) struct Return<T>(Sender<(Box<T>, User)>);

impl<T> Return<T> {
    /// Whether or not the pool is still drawn on.
    pub fn give(&mut self, block: Box<T>, user: User) {
        _ = self.0.send((block, user));
    }
}

impl<T> Pool<T> {
    /// For a stage whose threads wait on this `bell`.
    pub fn new(size: usize, bell: &Arc<Bell>, mut block: impl FnMut() -> T) -> Self {
        let idle = (0..size).map(|_| (Box::new(block()), User::default())).collect();
        Self { idle, size, returns: Vec::new(), bell: bell.clone() }
    }

    pub fn way_back(&mut self) -> Return<T> {
        let (to, from) = ring(self.size, &self.bell);
        self.returns.push(from);
        Return(to)
    }

    /// Ends the stage if there is none, and one of those that give them back has gone.
    pub fn take(&mut self) -> Result<Box<T>, Halt> {
        let (halt, this) = (self.gather(), User::this());
        let own = self.idle.iter().rposition(|(_, user)| *user == this);
        self.idle.remove(own.unwrap_or(0)).map(|(block, _)| block).ok_or(halt)
    }

    /// Empties the rings, and says why there are no more.
    fn gather(&mut self) -> Halt {
        let mut halt = Halt::Idle;
        for from in &mut self.returns {
            loop {
                match from.receive() {
                    Ok(block) => self.idle.push_back(block),
                    Err(Halt::Idle) => break,
                    Err(Halt::Ended) => break halt = Halt::Ended,
                }
            }
        }
        halt
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Its blocks are numbered from 1.
    fn numbered(size: usize) -> Pool<u32> {
        let mut numbers = 1..;
        Pool::new(size, &Arc::default(), || numbers.next().unwrap())
    }

    #[test]
    fn a_thread_gets_its_own_blocks_latest_first_and_then_those_that_have_waited_longest() {
        let (own, other) = (User::this(), std::thread::spawn(User::this).join().unwrap());
        let mut pool = numbered(5);
        let mut back = pool.way_back();
        assert_eq!([0; 4].map(|_| *pool.take().unwrap()), [1, 2, 3, 4]);
        for (block, user) in [(3, other), (1, own), (2, other), (4, own)] {
            back.give(Box::new(block), user);
        }
        assert_eq!([0; 5].map(|_| *pool.take().unwrap()), [4, 1, 5, 3, 2]);
    }

    #[test]
    fn it_ends_once_it_is_empty_and_a_way_back_has_closed() {
        let mut pool = numbered(1);
        let [_open, mut closed] = [pool.way_back(), pool.way_back()];
        let block = pool.take().unwrap();
        assert_eq!(pool.take(), Err(Halt::Idle));
        closed.give(block, User::this());
        drop(closed);
        assert_eq!([pool.take(), pool.take()], [Ok(Box::new(1)), Err(Halt::Ended)]);
    }
}
