//! What the command writes, and what it must never spoil.

mod common;

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use common::{Desk, RADAR, SCENE, assert_target, rows};

fn desk() -> Desk {
    Desk::with_take(&format!("{RADAR}{SCENE}"))
}

/// Every file's name and bytes.
fn contents(desk: &Desk) -> BTreeMap<String, Vec<u8>> {
    let names = std::fs::read_dir(desk.path("")).unwrap().map(|x| x.unwrap().file_name());
    names
        .map(|name| name.into_string().unwrap())
        .map(|name| (name.clone(), desk.read(&name)))
        .collect()
}

/// Starts a command whose detections go to a pipe, and waits for the first.
fn started(desk: &Desk, arguments: &str) -> Child {
    let mut command = desk.command(&format!("{arguments} --detections -"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    child
}

#[test]
fn no_result_takes_a_name_that_promises_another_format() {
    let desk = desk();
    let before = contents(&desk);
    for ending in
        "sigmf-data sigmf-meta SIGMF toml cfile sc16 cu8 kml gpx geojson yaml bin npy".split(' ')
    {
        for flag in ["--detections", "--tracks", "--summary"] {
            desk.refused(
                &format!("run radar.toml {flag} take.{ending}"),
                &[flag, "does not write"],
            );
        }
    }
    desk.refused("run radar.toml --gate-cube cube.txt", &["name the file .npy"]);
    desk.refused("plan radar.toml --pattern a.toml", &["name the file .png"]);
    assert!(contents(&desk) == before);
    for name in ["found", "found.txt", "found.dat", "found.ndjson", "snr-2.123", "found.v2"] {
        desk.ok(&format!("replay take --detections {name}"));
        assert_target(&rows(&String::from_utf8(desk.read(name)).unwrap()), 0..20);
    }
}

#[test]
fn no_result_replaces_a_capture_a_config_or_a_calibration_whatever_it_is_called() {
    let desk = desk();
    let utf16 = format!("\u{feff}{RADAR}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (name, bytes) in [
        ("samples.dat", desk.read("take.sigmf-data")),
        ("silence", vec![0; 5000]),
        ("meta.json", desk.read("take.sigmf-meta")),
        ("config.txt", desk.read("radar.toml")),
        ("notepad", utf16),
        ("board", include_bytes!("stored/calibration-1.toml").to_vec()),
        ("array", include_bytes!("written/numpy-stamped.npy").to_vec()),
    ] {
        desk.write(name, &bytes);
        desk.refused(&format!("run radar.toml --tracks {name}"), &[name, "does not replace"]);
        assert!(desk.read(name) == bytes);
    }
    desk.write("array.npy", desk.read("array"));
    desk.refused("replay take --range-doppler array.npy", &["may be a capture"]);
    desk.refused("profile take --csv samples.dat", &["may be a capture"]);

    // Earlier results are replaced whole, by shorter ones too.
    let all = "--detections a.csv --tracks b --summary c.json --range-doppler d.npy";
    desk.ok(&format!("replay take {all}"));
    desk.ok(&format!("replay take {all} --cpis 0..2"));
    assert_eq!(String::from_utf8(desk.read("a.csv")).unwrap().lines().count(), 3);
    assert!(desk.read("b").is_empty() && desk.json("c.json")["cpis"] == 2);
    assert_eq!(desk.json("d.axes.json")["cpis"], serde_json::json!([[0, 1]]));
}

#[test]
fn a_refused_run_changes_no_file() {
    let desk = desk();
    let all = "--detections keep.jsonl --summary keep.json --range-doppler keep.npy --record keep --overwrite";
    desk.ok(&format!("replay take {all}"));
    desk.ok("profile take --csv keep.csv");
    let before = contents(&desk);
    desk.refused(
        &format!("replay take {all} --gate-cube new.npy --tracks nodir/x.csv"),
        &["nodir/x.csv"],
    );
    desk.refused("replay take --record new --tracks new.csv --summary nodir/x.json", &["nodir"]);
    desk.refused("profile take --csv keep.csv --png nodir/x.png", &["nodir"]);
    desk.refused(
        &format!("replay - --format ci16_le --config radar.toml {all}"),
        &["no whole CPI"],
    );
    assert!(contents(&desk) == before);
}

#[cfg(unix)]
#[test]
fn standard_output_is_neither_emptied_nor_written_twice() {
    let desk = desk();
    desk.write("log", "earlier\n");
    for (flag, is_allowed) in [("/dev/stdout", true), ("log", false)] {
        let log = std::fs::File::options().append(true).open(desk.path("log")).unwrap();
        let output = desk.command(&format!("replay take --detections {flag}")).stdout(log).output();
        assert_eq!(output.unwrap().status.success(), is_allowed);
        let text = String::from_utf8(desk.read("log")).unwrap();
        assert_target(&rows(text.strip_prefix("earlier\n").unwrap()), 0..20);
    }
}

#[test]
fn a_second_run_cannot_write_what_a_first_is_writing_or_reading() {
    let desk = desk();
    let mut first = started(
        &desk,
        "replay take --loop --paced --tracks t.csv --range-doppler m.npy --record live",
    );
    for second in [
        "run radar.toml --detections t.csv",
        "run radar.toml --gate-cube ./m.npy",
        "run radar.toml --record live --overwrite",
        "simulate radar.toml --out live --overwrite",
        "simulate radar.toml --out take",
    ] {
        desk.refused(second, &["in use by another run"]);
    }
    first.kill().and_then(|()| first.wait()).unwrap();
    assert_target(&desk.detections("replay live --cpis 0..1"), 0..1);
    desk.ok("run radar.toml --duration 0.01 --detections t.csv --record live --overwrite");
}

#[test]
fn a_closed_pipe_is_an_error_if_it_cuts_a_file_short() {
    let desk = desk();
    for (flags, cut) in
        [("--record cut", Some("the recording")), ("--tracks t.csv", Some("t.csv")), ("-q", None)]
    {
        let mut child =
            started(&desk, &format!("run radar.toml --duration 1e6 --summary s.json {flags}"));
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        let (said, summary) = (String::from_utf8_lossy(&output.stderr), desk.json("s.json"));
        assert_eq!(output.status.code(), Some(cut.is_some().into()), "{said}");
        assert!(cut.is_none_or(|name| said.contains(&format!("cut short {name}"))), "{said}");
        assert!(summary["interrupted"] == true && summary["error"].is_string() == cut.is_some());
    }
    assert_eq!(desk.json("cut.sigmf-meta")["global"]["cfda:cut_short"], "closed-pipe");
    let (shown, said) = desk.ok("info cut --checksum");
    assert!(shown.contains("SHA-512    holds") && said.contains("was cut short by"), "{said}");
    assert!(desk.json("take.sigmf-meta")["global"].get("cfda:cut_short").is_none());
}

#[cfg(unix)]
#[test]
fn ctrl_c_and_a_closed_pipe_end_a_run_with_whole_lines() {
    use std::io::Read;

    let desk = Desk::new();
    for interrupts in [true, false] {
        let flags = "--probe 12000,0,25 --probe-out probe --record take --overwrite";
        let mut command = desk.command(&format!("run --duration 1e6 --detections - {flags}"));
        let mut radar = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let (mut out, mut text) = (BufReader::new(radar.stdout.take().unwrap()), String::new());
        out.read_line(&mut text).unwrap();
        if interrupts {
            std::process::Command::new("sh")
                .args(["-c", &format!("kill -INT {}", radar.id())])
                .status()
                .unwrap();
            out.read_to_string(&mut text).unwrap();
        }
        drop(out);
        let (status, cause) = if interrupts { (130, "signal") } else { (1, "closed-pipe") };
        assert_eq!(radar.wait().unwrap().code(), Some(status));
        assert_eq!(desk.json("take.sigmf-meta")["global"]["cfda:cut_short"], cause);
        let probed = String::from_utf8(desk.read("probe")).unwrap();
        assert!(
            [text, probed].iter().all(|lines| lines.ends_with('\n') && !rows(lines).is_empty())
        );
    }
}

#[cfg(unix)]
#[test]
fn text_from_a_file_or_its_name_is_shown_and_never_obeyed() {
    const WILD: &str = "a\u{1b}[2J\u{9b}1m\u{202e}\u{7}\rb";
    let desk = desk();
    let edited = |name: &str, path: &[&str], value: &str| {
        let mut meta = desk.json("take.sigmf-meta");
        *path.iter().fold(&mut meta["global"], |at, key| &mut at[*key]) = value.into();
        meta["global"]["core:dataset"] = "take.sigmf-data".into();
        desk.write(&format!("{name}.sigmf-meta"), meta.to_string());
    };
    edited("type", &["core:datatype"], WILD);
    edited("key", &["cfda:config", "radar", WILD], "");
    edited("author", &["core:author"], WILD);
    desk.write(&format!("{WILD}.sc16"), &desk.read("take.sigmf-data")[..4001]);
    for arguments in [
        "replay type".to_owned(),
        "replay key".to_owned(),
        "info author".to_owned(),
        "info author --json".to_owned(),
        format!("info {WILD}.sc16"),
        format!("run {WILD}"),
        format!("run radar.toml {WILD}"),
        format!("simulate radar.toml --duration 0.001 --out {WILD}"),
    ] {
        let output = desk.command(&arguments).output().unwrap();
        let shown = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(shown.contains(r"\u202e"), "{arguments:?}: {shown:?}");
        assert!(
            !shown.contains(|c: char| c == '\u{202e}' || c.is_control() && c != '\n'),
            "{shown:?}"
        );
    }
    let json: serde_json::Value = serde_json::from_str(&desk.ok("info author --json").0).unwrap();
    assert_eq!(json["metadata"]["core:author"], WILD);
}
