//! Ends the command with an error if memory runs out, where Rust would panic or abort.
//!
//! A run's memory is checked before it starts, but that is an estimate, and leaves out the simulator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{self, Write};

use crate::machine::ADVICE;

/// The system's allocator, but that it never returns a failure.
#[derive(Debug)]
pub struct Allocator;

/// Nothing here allocates. Results are written in whole lines, and a recording is readable wherever it ends.
fn or_exit(memory: *mut u8, bytes: usize) -> *mut u8 {
    if memory.is_null() {
        // The lock is never given back, so of several threads that run out only one speaks.
        let mut stderr = io::stderr().lock();
        _ = writeln!(
            stderr,
            "error: the run needs more memory than the system or ulimit allows, and was refused {bytes} bytes; {ADVICE}"
        );
        signal_hook::low_level::exit(1);
    }
    memory
}

#[allow(unsafe_code)]
// SAFETY: each method passes its arguments to the system's allocator unchanged, under the same contract,
// and returns what that gives. None unwinds: `or_exit` either returns its pointer or ends the process.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        or_exit(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        or_exit(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        or_exit(unsafe { System.realloc(memory, layout, bytes) }, bytes)
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        unsafe { System.dealloc(memory, layout) }
    }
}
