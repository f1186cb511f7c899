//! `cfda simulate`: a scene saved as a SigMF capture.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde_json::{Map, Value, json};

use super::args::Simulate;
use super::ending::Ending;
use super::outputs::{self, Form, Output};
use super::terminal::{self, Progress};
use crate::backend::{Backend, Simulator};
use crate::capture::{Annotation, Capture, CutShort, Expected, Header, Hints, Writer};
use crate::error::{Context, Error, Result};
use crate::radar::Radar;
use crate::runner::{Configured, SIMULATED_S};
use crate::samples::Block;
use crate::scene::settings::{Jammer, Spell};
use crate::scene::{PointEcho, Scene};

const BLOCK_FRAMES: usize = 8192;
const SIMULATED_KEY: &str = "cfda:simulated";

pub(super) fn simulate(arguments: &Simulate) -> Result<Ending> {
    let config = Configured::load(&arguments.config, &arguments.overrides.set)?;
    let (radar, scene) = (config.radar()?, config.tables.scene.clone().unwrap_or_default());
    let duration_s = arguments
        .duration
        .or(config.tables.backend.duration_s)
        .unwrap_or(SIMULATED_S.max(radar.cpi_s()));
    let frames = radar.schedule().samples_in(duration_s)?;
    let mut simulator =
        terminal::while_busy("Building the scene", || Simulator::new(&radar, &scene))
            .context(&config.origin)?;

    let [meta, data] = Writer::paths(&arguments.out);
    let files = [&meta, &data].map(|path| Output::new("--out", path, Form::Recording));
    outputs::check(&files, &config.tables.files)?;
    // A simulation can be made again; a recording cannot.
    let earlier =
        Capture::open(std::slice::from_ref(&meta), &Hints::default(), &Expected::default());
    let replaces = earlier.is_ok_and(|earlier| earlier.global.contains_key(SIMULATED_KEY));
    let header = Header {
        channels: radar.rx,
        sample_rate_hz: radar.sample_rate_hz,
        tuned_hz: radar.tuned_hz,
        datatype: Some(arguments.format.parse()?),
        fields: Map::from_iter([
            ("cfda:config".to_owned(), config.tables.to_json()?),
            (SIMULATED_KEY.to_owned(), json!(true)),
        ]),
    };
    let mut writer = Writer::claim(&arguments.out, header, arguments.overwrite || replaces)?;
    if replaces {
        tracing::info!("replacing the earlier simulation {}", meta.display());
    }

    let interrupted = Arc::new(AtomicBool::new(false));
    terminal::on_interrupt(&[&interrupted])?;
    let (mut block, progress) =
        (Block::new(radar.rx, BLOCK_FRAMES), Progress::show(Some(frames), "samples"));
    let mut fill = || {
        while writer.written() < frames && !interrupted.load(Relaxed) {
            simulator.read(&mut block)?;
            block.truncate((frames - writer.written()).min(BLOCK_FRAMES as u64) as usize);
            writer.write(&block)?;
            progress.set(writer.written());
        }
        writer.annotate(truth(&radar, &scene, writer.written()))
    };
    let filled = fill();
    let (written, clipped) = (writer.written(), writer.clipped);
    drop(progress);
    let cause = if filled.is_ok() { CutShort::Signal } else { CutShort::Error };
    let closed = terminal::while_busy("Closing the file", || {
        writer.close((written < frames).then_some(cause))
    });
    filled.and(closed).map_err(|cause| {
        Error::new(format_args!("{cause}; the first {written} samples are intact"))
    })?;
    if clipped > 0 {
        tracing::warn!(
            "{clipped} values were clipped to 16 bits; lower scene.noise_dbfs, or use cf32_le"
        );
    }
    terminal::say(
        false,
        &format!("Wrote {}: {} channels of {written} samples\n", meta.display(), radar.rx),
    )?;
    Ok(if interrupted.load(Relaxed) { Ending::Interrupted } else { Ending::Complete })
}

/// One annotation for each part of the scene that is there in the first `frames`.
fn truth(radar: &Radar, scene: &Scene, frames: u64) -> Vec<Annotation> {
    let annotation = |label: &str, spell: Spell, mut truth: Value| {
        let frame = |time_s: f64| ((time_s * radar.sample_rate_hz) as u64).min(frames);
        let (start, end) = (frame(spell.start_s), spell.stop_s.map_or(frames, frame));
        truth.as_object_mut()?.retain(|_, value| !value.is_null());
        let fields = Map::from_iter([("cfda:truth".to_owned(), truth)]);
        (spell.on && start < end).then(|| Annotation {
            start,
            count: Some(end - start),
            label: label.to_owned(),
            fields,
        })
    };
    let echoes = PointEcho::list(radar, scene).into_iter().map(|echo| {
        let (path, not_zero) = (echo.path.at(echo.spell.start_s), |x: f64| (x != 0.0).then_some(x));
        let truth = json!({
            "range_m": echo.position.range_m,
            "angle_deg": echo.position.angle_deg,
            "velocity_mps": echo.position.velocity_mps,
            "range_rate_mps": echo.range_rate_mps,
            "cross_mps": not_zero(path.cross_mps),
            "accel_mps2": not_zero(path.accel_mps2),
            "turn_dps": not_zero(path.turn_dps),
            "manoeuvre_s": path.manoeuvre_s,
            "snr_db": echo.level_db,
            "rcs_m2": echo.rcs_m2,
            "fluctuation": echo.fluctuation,
            "sample_s": echo.slices.map(|slices| slices.sample_s),
        });
        annotation(echo.kind, echo.spell, truth)
    });
    let jammers = scene.jammers.iter().map(|jammer| {
        let truth = Jammer { jnr_db: Some(jammer.level_db(radar)), ..jammer.clone() };
        annotation("jammer", jammer.spell(), json!(truth))
    });
    let radars = scene.radars.iter().map(|other| annotation("radar", other.spell(), json!(other)));
    let site = scene.site.iter().map(|site| annotation("site", Spell::ALWAYS, json!(site)));
    let ground =
        scene.ground.iter().map(|ground| annotation("ground", Spell::ALWAYS, json!(ground)));
    echoes.chain(jammers).chain(radars).chain(site).chain(ground).flatten().collect()
}
