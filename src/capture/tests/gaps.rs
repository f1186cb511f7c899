//! Each gap has its true place and length, however the file marks it.

use std::ops::Range;

use proptest::prelude::*;
use serde_json::json;

use super::containers::{open, written};
use super::{seeded, write};
use crate::capture::{Capture, Expected, Hints};

/// The frames that the radio lost in GNU Radio's files.
const LOST: Range<u64> = 60..70;

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn sigmf_gaps_count_from_the_first_segment_wherever_that_starts(
        offset in prop::sample::select(vec![0, 1_000_100_u64]),
        first in 0..50_u64,
        ahead in prop::option::of(0..1_u64 << 40),
        lost in 1..5000_u64,
    ) {
        let folder = tempfile::tempdir().unwrap();
        write(&folder.path().join("a.sigmf-data"), [1; 800]);
        let index = |at: u64| offset + at + ahead.unwrap_or(0);
        let captures = json!([
            {"core:sample_start": offset + first, "core:global_index": ahead.map(|_| index(first))},
            {"core:sample_start": offset + 100, "core:global_index": index(100) + lost},
            {"core:sample_start": offset + 200, "core:frequency": 1e9},
            {"core:sample_start": offset + 300, "core:global_index": index(300) + lost + 7},
        ]);
        let meta = json!({"global": {"core:datatype": "ci8", "core:offset": offset}, "captures": captures});
        let capture = open(&write(&folder.path().join("a.sigmf-meta"), meta.to_string())).unwrap();
        prop_assert_eq!(capture.gaps(), [100..100 + lost, 300 + lost..307 + lost]);
        prop_assert_eq!(capture.end(), 407 + lost);
    }
}

#[test]
fn gnu_radios_stale_and_missing_times_and_its_relative_rate_make_no_false_gap() {
    for (name, doubt) in [
        ("gnuradio-stale.dat", None),
        ("gnuradio-late-time.dat", Some("first given at sample 40")),
        ("gnuradio-late-rate.dat", Some("first given at sample 40")),
        ("gnuradio-relative.dat", Some("relative_rate")),
    ] {
        let capture = open(&written(name)).unwrap();
        assert_eq!((capture.sample_rate_hz, capture.gaps()), (Some(48e3), vec![LOST]), "{name}");
        assert_eq!(capture.warnings.len(), usize::from(doubt.is_some()), "{:?}", capture.warnings);
        assert!(doubt.is_none_or(|doubt| capture.warnings[0].contains(doubt)), "{name}");
    }
}

#[test]
fn a_rate_that_is_given_sets_the_length_of_gnu_radios_gaps() {
    assert!(open(&written("gnuradio-relative-tuned.dat")).unwrap().warnings[0].contains("--rate"));
    for name in ["", "-short", "-tuned"].map(|kind| format!("gnuradio-relative{kind}.dat")) {
        let expected = Expected { given_rate_hz: Some(48e3), ..Expected::default() };
        let capture = Capture::open(&[written(&name)], &Hints::default(), &expected).unwrap();
        assert_eq!((capture.gaps(), capture.warnings), (vec![LOST], vec![]), "{name}");
    }
}
