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
