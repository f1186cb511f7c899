//! Hints to the processor and to the kernel about memory that is about to be used.

/// One entry of the page table covers this much, if the kernel is willing.
pub(crate) const HUGE_PAGE_BYTES: usize = 2 << 20;

/// Asks for huge pages where they lie wholly within `values`. A large cube then takes a few faults
/// to fill and not thousands, and its columns can be walked without missing the page table's cache.
pub(crate) fn prefer_huge_pages<T>(values: &mut [T]) {
    let (start, bytes) = (values.as_mut_ptr().cast::<u8>(), size_of_val(values));
    let skipped = start.align_offset(HUGE_PAGE_BYTES).min(bytes);
    let _whole = (bytes - skipped) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
    #[cfg(target_os = "linux")]
    #[allow(unsafe_code)]
    if _whole > 0 {
        // SAFETY: the range lies within `values`, and this advice changes neither its contents nor
        // its protection. If the kernel declines, nothing is different.
        unsafe { libc::madvise(start.add(skipped).cast(), _whole, libc::MADV_HUGEPAGE) };
    }
}

/// Starts to bring the line at `address` into the second-level cache.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    fetch::<2, T>(address);
}

/// The same into the first.
#[inline(always)]
pub(crate) fn prefetch_near<T>(address: *const T) {
    fetch::<3, T>(address);
}

/// `HINT` is x86's number for the cache.
#[inline(always)]
fn fetch<const HINT: i32, T>(_address: *const T) {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    // SAFETY: a prefetch is only a hint, which never faults whatever the address, and every x86-64
    // processor has the instruction.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<HINT>(_address.cast());
    }
}
