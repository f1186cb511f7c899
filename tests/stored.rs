//! Files that released versions wrote. Each must open whole in every later one, so none may be edited.

mod common;

use common::{Desk, assert_target};

#[test]
fn version_1_files_still_give_the_same_target() {
    let desk = Desk::new();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored"))
        .unwrap()
        .map(Result::unwrap)
    {
        desk.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
    }
    assert_target(&desk.detections("replay recording-1"), 0..2);
    assert_target(
        &desk.detections(
            "replay recording-1 --config config-1.toml --calibration calibration-1.toml",
        ),
        0..2,
    );
}

#[test]
fn a_recording_with_version_1_2_fields_says_that_it_was_cut_short() {
    let desk = Desk::new();
    desk.write("take.sigmf-meta", include_bytes!("stored/recording-1.2.sigmf-meta"));
    desk.write("take.sigmf-data", include_bytes!("stored/recording-1.2.sigmf-data"));
    assert!(desk.ok("info take --checksum").1.contains("cut short by an error"));
    assert_target(&desk.detections("replay take"), 0..1);
}
