//! `--serve`: the API and its guards, through the real binary and its own loopback port.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

/// Tests wait for conditions, never for a time. This only ends one that has failed.
const PATIENCE: Duration = Duration::from_secs(120);
const LOCAL: &str = "Host: localhost\r\n";
const POSTING: &str = "Host: localhost\r\nContent-Type: application/json\r\n";
const BUILT_IN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/configs/built-in.toml");
/// The built-in scene's echoes, held at their ranges.
const HELD: &str = "[scene]\nhold_ranges = true\n\
    [[scene.targets]]\nrange_m = 12000\nvelocity_mps = 25\nsnr_db = 10\n\
    [[scene.repeaters]]\nrange_m = 12500\nvelocity_mps = 26\ninr_db = 30\n\
    [[scene.jammers]]\nangle_deg = 25\njnr_db = 50\n";

fn cfda(folder: &TempDir, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cfda"));
    command.current_dir(folder).env_remove("CFDA_TOKEN").args(arguments).arg("--quiet");
    command
}

fn wait_for<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(outcome) = attempt() {
            return outcome;
        }
        assert!(start.elapsed() < PATIENCE, "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// The status and the body. The status is 0 if the server closed without an answer.
fn read_answer(mut stream: TcpStream) -> (u16, String) {
    let mut bytes = Vec::new();
    // A server that refuses a request before reading it all resets the connection.
    _ = stream.read_to_end(&mut bytes);
    let text = String::from_utf8(bytes).unwrap();
    let status = text.split(' ').nth(1).map_or(0, |status| status.parse().unwrap());
    (status, text.split_once("\r\n\r\n").unwrap_or_default().1.to_owned())
}

struct Radar {
    child: Child,
    address: String,
    folder: TempDir,
}

impl Drop for Radar {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Radar {
    fn built_in() -> Self {
        Self::start(TempDir::new().unwrap(), &["run"], None)
    }

    /// The built-in radar, with another scene.
    fn with_scene(scene: &str) -> Self {
        let (folder, config) = (TempDir::new().unwrap(), fs::read_to_string(BUILT_IN).unwrap());
        let radar = config.split("[[scene").next().unwrap();
        fs::write(folder.path().join("scene.toml"), format!("{radar}{scene}")).unwrap();
        Self::start(folder, &["run", "scene.toml"], None)
    }

    /// A short capture of the built-in scene.
    fn replaying(duration_s: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let simulate = ["simulate", BUILT_IN, "--out", "short", "--duration", duration_s];
        assert!(cfda(&folder, &simulate).output().unwrap().status.success());
        Self::start(folder, &["replay", "short.sigmf-meta"], None)
    }

    fn start(folder: TempDir, arguments: &[&str], token: Option<&str>) -> Self {
        let mut command = cfda(&folder, arguments);
        command.args(["--serve", ":0"]).envs(token.map(|token| ("CFDA_TOKEN", token)));
        let child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let mut radar = Self { child, address: String::new(), folder };
        let mut log =
            BufReader::new(radar.child.stderr.take().unwrap()).lines().map(Result::unwrap);
        let line = log.find(|line| line.contains("http://")).expect("it says where it serves");
        std::thread::spawn(move || log.count());
        assert!(token.is_none_or(|token| !line.contains(token)), "{line}");
        radar.address = line.split('/').nth(2).unwrap().to_owned();
        assert!(radar.address.starts_with("127.0.0.1:"), "{line}");
        radar
    }

    fn connect(&self, text: &str) -> TcpStream {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        _ = stream.write_all(text.as_bytes());
        stream
    }

    fn ask(&self, what: &str, headers: &str, body: &str) -> (u16, String) {
        let tail = format!("Connection: close\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        read_answer(self.connect(&format!("{what} HTTP/1.1\r\n{headers}{tail}")))
    }

    #[track_caller]
    fn control(&self, order: Value) -> Value {
        let (status, body) = self.ask("POST /api/control", POSTING, &order.to_string());
        assert_eq!(status, 200, "{body}");
        serde_json::from_str(&body).unwrap()
    }

    fn state(&self) -> Value {
        serde_json::from_str(&self.ask("GET /api/state", LOCAL, "").1).unwrap()
    }

    fn state_when(&self, holds: impl Fn(&Value) -> bool) -> Value {
        wait_for(|| Some(self.state()).filter(&holds))
    }

    fn run_on(&self, cpis: u64) {
        let first = self.state()["cpi"].as_u64().unwrap_or(0);
        self.state_when(|state| state["cpi"].as_u64() > Some(first + cpis));
    }

    fn picture_when(&self, holds: impl Fn(&Value) -> bool) -> Value {
        wait_for(|| self.picture("").filter(&holds))
    }

    fn picture(&self, query: &str) -> Option<Value> {
        serde_json::from_str(&self.ask(&format!("GET /page/picture?{query}"), LOCAL, "").1).ok()
    }

    fn metric(&self, name: &str) -> f64 {
        let text = self.ask("GET /metrics", LOCAL, "").1;
        let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        value.unwrap().parse().unwrap()
    }
}

fn is_near(value: &Value, wanted: f64, tolerance: f64) -> bool {
    value.as_f64().is_some_and(|value| (value - wanted).abs() < tolerance)
}

fn track_that<'a>(state: &'a Value, suspect: &str) -> Option<&'a Value> {
    state["tracks"].as_array()?.iter().find(|track| track["suspect"] == suspect)
}

#[test]
fn a_script_can_move_the_scene_and_the_probe_and_switch_adaptation() {
    let radar = Radar::with_scene(HELD);
    radar.state_when(|state| state["probe"]["sinr_db"].as_f64() > Some(35.0));
    assert_eq!(radar.control(json!({"adapt": false}))["adapt"], false);
    radar.state_when(|state| is_near(&state["probe"]["sinr_db"], 0.0, 15.0));

    let probe = json!({"range_m": 5000, "angle_deg": -3, "velocity_mps": 26});
    let emitter = json!({"id": "repeaters[0]", "range_m": 5000, "angle_deg": -3, "level_db": 20});
    let state = radar.control(json!({"adapt": true, "probe": probe, "emitter": emitter}));
    assert_eq!(state["emitters"][1]["level_db"], 20.0);
    radar.state_when(|state| {
        let found = &state["detections"][0];
        is_near(&found["range_m"], 5000.0, 20.0)
            && is_near(&found["angle_deg"], -3.0, 1.0)
            && is_near(&state["probe"]["sinr_db"], found["sinr_db"].as_f64().unwrap(), 3.0)
    });

    // The corners of what is allowed must be drawn like any other cell.
    for (range_m, angle_deg, velocity_mps) in [(1e9, 80.0, 1e5), (0.0, -80.0, -1e5)] {
        let probe =
            json!({"range_m": range_m, "angle_deg": angle_deg, "velocity_mps": velocity_mps});
        radar.control(json!({"probe": probe}));
        // The pattern's gain is 1 toward the probe itself, wherever the nearest beam is.
        let at = (4.0 * (angle_deg + 90.0)) as usize;
        radar.picture_when(|picture| picture["pattern"]["plain_cb"][at] == 0);
    }
}

#[test]
fn the_probe_follows_a_chosen_track_until_it_is_placed() {
    let radar = Radar::built_in();
    let state = radar.state_when(|state| track_that(state, "follows-nearer").is_some());
    let repeater = track_that(&state, "follows-nearer").unwrap();
    assert_eq!(state["probe"]["track"], repeater["related"], "it starts on the first target");
    wait_for(|| {
        let suspects = radar.metric("cfda_suspect_tracks{reason=\"follows-nearer\"}");
        ((radar.metric("cfda_tracks"), suspects) == (2.0, 1.0)).then_some(())
    });

    let state = radar.control(json!({"follow": repeater["track"]}));
    let start_m = state["probe"]["range_m"].as_f64().unwrap();
    let state = radar.state_when(|state| {
        let probe = &state["probe"];
        !is_near(&probe["range_m"], start_m, 30.0)
            && is_near(&probe["sinr_db"], 60.0, 3.0)
            && probe["sinr_doubt"].is_null()
    });
    assert_eq!(state["probe"]["track"], repeater["track"]);
    let present_m = state["emitters"][1]["range_m"].as_f64().unwrap();
    assert!(is_near(&state["probe"]["range_m"], present_m + 500.0, 10.0), "{state}");

    radar.control(json!({"probe": {"range_m": 3000, "angle_deg": 0, "velocity_mps": 25}}));
    let probe = &radar.state_when(|state| state["probe"]["sinr_doubt"] == "no-echo")["probe"];
    assert_eq!([&probe["range_m"], &probe["track"]], [&json!(3000.0), &Value::Null]);
    assert_eq!(radar.metric("cfda_probe_sinr_valid"), 0.0);
}

#[test]
fn a_moving_target_is_set_to_a_present_range() {
    let radar = Radar::built_in();
    radar.state_when(|state| state["emitters"][0]["range_m"].as_f64() < Some(11_960.0));
    radar.control(json!({"paused": true}));
    let state = radar.control(json!({"emitter": {"id": "targets[0]", "range_m": 6000}}));
    assert!(is_near(&state["emitters"][0]["range_m"], 6000.0, 5.0), "{state}");
    radar.control(json!({"paused": false}));
    radar.state_when(|state| {
        let present_m = state["emitters"][0]["range_m"].as_f64().unwrap();
        is_near(&state["detections"][0]["range_m"], present_m, 10.0) && present_m < 5990.0
    });
}

#[test]
fn the_sinr_of_a_fading_echo_is_doubted() {
    let target = "[[scene.targets]]\nrange_m = 9000\nsnr_db = 10\nfluctuation = \"swerling-1\"\n";
    let radar = Radar::with_scene(&format!("{target}velocity_mps = 25\n"));
    let state = radar.state_when(|state| state["tracks"][0].is_object());
    radar.control(json!({"follow": state["tracks"][0]["track"]}));
    radar.state_when(|state| state["probe"]["sinr_doubt"] == "fading");
}

#[test]
fn each_viewer_is_drawn_its_own_span_even_while_paused() {
    let radar = Radar::built_in();
    radar.picture_when(|_| true);
    radar.control(json!({"paused": true}));
    for spans in [[(1, 1000.0), (2, 11_000.0)], [(1, 5000.0), (2, 11_000.0)]] {
        let is_drawn = |(viewer, near_m): (u8, f64)| {
            let query = format!("viewer={viewer}&range_m={near_m},{}", near_m + 2000.0);
            radar.picture(&query).is_some_and(|x| is_near(&x["ranges"]["first"], near_m, 100.0))
        };
        wait_for(|| (spans.map(is_drawn) == [true; 2]).then_some(()));
    }
    assert_eq!(radar.picture_when(|_| true)["ranges"]["first"], 0.0);
    for query in ["range_m=2,1", "range_m=NaN,1", "angle_deg=5", "echoes=pretty", "viewer=-1"] {
        let (status, body) = radar.ask(&format!("GET /page/picture?{query}"), LOCAL, "");
        assert!(status == 400 && body.contains(query.split('=').next().unwrap()), "{body}");
    }
}

#[test]
fn a_bad_order_is_explained_and_changes_nothing() {
    let radar = Radar::with_scene(HELD);
    let before = radar.state();
    for (order, complaint) in [
        (r#""probe": {"range_m": -1, "angle_deg": 0, "velocity_mps": 0}"#, "probe.range_m"),
        (r#""probe": {"range_m": 1}"#, "angle_deg"),
        (r#""emitter": {"id": "jammers[7]", "on": true}"#, "not in the scene"),
        (r#""emitter": {"id": "jammers[0]", "on": false, "angle_deg": 91}"#, "angle_deg"),
        (r#""emitter": {"id": "jammers[0]", "range_m": 1}"#, "no range_m"),
        (r#""emitter": {"id": "targets[0]", "level_db": 1e300}"#, "must be from"),
        (r#""emitter": {"id": "targets[0]", "level_db": 1e999}"#, "not JSON"),
        (r#""recording": "elsewhere""#, "expected a boolean"),
        (r#""transmit": true"#, "unknown field"),
        (r#""looped": true"#, "replay"),
        (r#""seek_s": 0"#, "replay"),
        (r#""follow": 99999"#, "not one of the present tracks"),
        (
            r#""follow": 1, "probe": {"range_m": 1, "angle_deg": 0, "velocity_mps": 0}"#,
            "one of them",
        ),
    ] {
        let order = format!(r#"{{"adapt": false, {order}}}"#);
        let (status, body) = radar.ask("POST /api/control", POSTING, &order);
        assert!(status == 400 && body.contains(complaint), "{order}: {status} {body}");
    }
    assert_eq!(radar.ask("POST /api/control", POSTING, "[false]").0, 400);
    let after = radar.state();
    for key in ["adapt", "emitters", "recording"] {
        assert_eq!(before[key], after[key]);
    }
}

#[test]
fn foreign_misdirected_and_oversized_requests_are_refused() {
    let radar = Radar::built_in();
    let (off, padded) = (r#"{"adapt": false}"#, format!(r#"{{"adapt": false}}{:5000}"#, ""));
    let from = |origin: &str| format!("{POSTING}Origin: {origin}\r\n");
    for (what, headers, body, status) in [
        ("GET /", "Host: radar.example\r\n", "", 403),
        ("GET /api/state", "", "", 403),
        ("POST /api/control", &from("http://radar.example"), off, 403),
        ("POST /api/control", &from("http://localhost:1"), off, 403),
        ("POST /api/control", &from("null"), off, 403),
        ("POST /api/control", "Host: localhost\r\nContent-Type: text/plain\r\n", off, 415),
        ("POST /api/control", POSTING, &padded, 413),
        ("GET /api/control", POSTING, off, 405),
        ("POST /api/state", POSTING, off, 405),
        ("GET /page/../Cargo.toml", LOCAL, "", 404),
        ("GET /", &format!("{LOCAL}Padding: {}\r\n", "x".repeat(40_000)), "", 431),
        ("POST /api/control", &from("http://localhost"), "{}", 200),
    ] {
        assert_eq!(radar.ask(what, headers, body).0, status, "{what} {headers:.80}");
    }
    assert_eq!(radar.state()["adapt"], true);
}

#[test]
fn a_token_guards_everything_but_the_pages_own_files() {
    let token = "a-token-for-this-test";
    let radar = Radar::start(TempDir::new().unwrap(), &["run"], Some(token));
    let bearing = |token: &str| format!("{POSTING}Authorization: Bearer {token}\r\n");
    for what in ["GET /api/state", "GET /metrics", "GET /page/picture", "POST /api/control"] {
        assert_eq!(radar.ask(what, POSTING, "{}").0, 401, "{what}");
        assert_eq!(radar.ask(what, &bearing(&token[1..]), "{}").0, 401, "{what}");
        assert_eq!(radar.ask(what, &bearing(token), "{}").0 / 100, 2, "{what}");
    }
    assert_eq!(radar.ask("GET /", LOCAL, "").0, 200);
}

#[test]
fn stuck_clients_are_bounded_and_dropped_while_the_radar_runs_on() {
    let radar = Radar::built_in();
    radar.picture_when(|_| true);
    // Far more pictures than a socket can hold, and none of them read.
    let _deaf = radar.connect(&format!("GET /page/picture HTTP/1.1\r\n{LOCAL}\r\n").repeat(200));
    let headless = radar.connect("GET / HTTP/1.1\r\n");
    let bodiless =
        radar.connect(&format!("POST /api/control HTTP/1.1\r\n{POSTING}Content-Length: 9\r\n\r\n"));
    radar.run_on(500);

    let mut crowd = Vec::new();
    wait_for(|| {
        crowd.extend((0..8).map(|_| radar.connect("")));
        (radar.ask("GET /", LOCAL, "").0 == 503).then_some(())
    });
    assert_eq!(read_answer(bodiless).0, 408);
    assert_eq!((&headless).read(&mut [0]).unwrap(), 0);
    wait_for(|| (radar.ask("GET /", LOCAL, "").0 == 200).then_some(()));
}

#[test]
fn recordings_are_numbered_and_replace_nothing() {
    let radar = Radar::built_in();
    let path = |name: &str| radar.folder.path().join(name);
    fs::write(path("recording-0001.sigmf-data"), "precious").unwrap();
    for name in ["recording-0002", "recording-0003"] {
        for _ in 0..2 {
            assert_eq!(radar.control(json!({"recording": true}))["recording"], name);
        }
        let data = path(&format!("{name}.sigmf-data"));
        wait_for(|| (fs::metadata(&data).unwrap().len() > 0).then_some(()));
        let state = radar.state_when(|state| state["recorded"]["bytes"].as_u64() > Some(0));
        assert!(state["recorded"]["free_bytes"].as_u64() > Some(0), "{state}");
        assert_eq!(radar.control(json!({"recording": false}))["recording"], Value::Null);
    }
    assert_eq!(fs::read_to_string(path("recording-0001.sigmf-data")).unwrap(), "precious");
}

#[test]
fn a_replay_waits_at_its_end_and_can_be_looped_and_paused() {
    let radar = Radar::replaying("0.04");
    let state = radar.state_when(|state| state["cpi"].as_u64() > Some(40));
    assert_eq!([&state["paced"], &state["looped"]], [true, false]);
    radar.control(json!({"looped": true, "paced": false}));
    radar.run_on(200);
    let state = radar.state();
    assert!(state["replay"]["seams"].as_u64() > Some(2), "{state}");
    assert_eq!([&state["health"]["gaps"], &state["health"]["dropped_cpis"]], [0, 0]);

    radar.control(json!({"paused": true}));
    let held = radar.state_when(|state| state["health"]["real_time_factor"] == 0.0);
    assert_eq!([&held["paused"], &held["health"]["behind"]], [true, false]);
    radar.control(json!({"paused": false}));
    radar.run_on(200);
}

#[test]
fn a_paused_replay_is_drawn_where_it_is_scrubbed_to() {
    let radar = Radar::replaying("0.2");
    let ended = radar.state_when(|state| state["replay"]["at_s"] == state["replay"]["length_s"]);
    radar.control(json!({"paused": true, "seek_s": 0.05}));
    let state = radar.state_when(|state| state["replay"]["seams"] == 1);
    assert!(is_near(&state["replay"]["at_s"], 0.06, 0.02), "{state}");
    assert!(state["cpi"].as_u64() > ended["cpi"].as_u64());
    radar.picture_when(|picture| picture["cpi"].as_u64() >= state["cpi"].as_u64());
    let (status, body) = radar.ask("POST /api/control", POSTING, r#"{"seek_s": 1}"#);
    assert!(status == 400 && body.contains("seek_s"), "{body}");
}

#[test]
fn metrics_are_typed_prefixed_and_count_the_run() {
    let radar = Radar::built_in();
    radar.run_on(100);
    let text = radar.ask("GET /metrics", LOCAL, "").1;
    let samples = text.lines().filter(|line| !line.starts_with('#'));
    let samples: Vec<(&str, f64)> = (samples.map(|line| line.split_once(' ').unwrap()))
        .map(|(name, value)| (name, value.parse().unwrap()))
        .collect();
    for (name, _) in &samples {
        let family = name.split('{').next().unwrap();
        assert!(name.starts_with("cfda_") && text.contains(&format!("# TYPE {family} ")), "{name}");
    }
    let value = |wanted: &str| samples.iter().find(|(name, _)| *name == wanted).unwrap().1;
    assert!(value("cfda_cpis_total") > 100.0);
    assert!(value("cfda_stage_cpu_seconds_total{stage=\"detector\"}") > 0.0);
    assert_eq!((value("cfda_adapting"), value("cfda_gaps_total")), (1.0, 0.0));
}

#[test]
fn a_bad_address_or_token_is_refused_before_anything_is_written() {
    let (folder, taken) = (TempDir::new().unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    for (address, token, complaint) in [
        ("70000", None, "must be a port"),
        ("radar", None, "must be a port"),
        (&taken.local_addr().unwrap().to_string(), None, "cannot serve on"),
        ("0", Some("short"), "CFDA_TOKEN must be"),
    ] {
        let mut command = cfda(&folder, &["run", "--record", "kept", "--serve", address]);
        let output = command.envs(token.map(|token| ("CFDA_TOKEN", token))).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(1) && message.contains(complaint), "{message}");
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}
