//! What a client may change, and the limits on it.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;

use serde::Deserialize;

use super::emitters::Edit;
use super::follower::Follower;
use super::{Handles, Shared};
use crate::capture::Writer;
use crate::dsp::Track;
use crate::error::{Context, Error, Result, bail, lock, within};
use crate::radar::Position;

const MAX_RECORDINGS: u32 = 9999;

/// The body of `POST /api/control`. What it leaves out stays as it is.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Order {
    adapt: Option<bool>,
    probe: Option<Probe>,
    follow: Option<u64>,
    emitter: Option<Edit>,
    recording: Option<bool>,
    paced: Option<bool>,
    paused: Option<bool>,
    looped: Option<bool>,
    seek_s: Option<f64>,
}

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
struct Probe {
    range_m: f64,
    angle_deg: f64,
    velocity_mps: f64,
}

impl Order {
    pub fn parse(body: &[u8]) -> Result<Self> {
        let value: serde_json::Value =
            serde_json::from_slice(body).context("the body is not JSON")?;
        if !value.is_object() {
            bail!("the body must be a JSON object");
        }
        serde_path_to_error::deserialize(value).map_err(Error::new)
    }

    /// Applies everything but `recording`, or nothing if any of it is refused.
    pub fn apply(&self, shared: &Shared) -> Result<()> {
        let handles = &shared.handles;
        let probe = self.probe.map(|Probe { range_m, angle_deg, velocity_mps }| Position {
            range_m,
            angle_deg,
            velocity_mps,
        });
        probe.iter().try_for_each(|probe| probe.check("probe"))?;
        probe.iter().try_for_each(|&probe| handles.plan.settings.receiver.check_probe(probe))?;
        if handles.playback.is_none() && self.paced.or(self.paused).is_some() {
            bail!("a radio cannot be paced or paused");
        }
        if !handles.can_loop && self.looped.is_some() {
            bail!("only the replay of a file can be looped");
        }
        self.seek_s.iter().try_for_each(|&at_s| check_seek(handles, at_s))?;
        if probe.is_some() && self.follow.is_some() {
            bail!("probe and follow both place the probe; give one of them");
        }
        let track = self.follow.map(|id| find_track(shared, id)).transpose()?;
        self.emitter.iter().try_for_each(|edit| edit.send(shared))?;

        if let Some(playback) = &handles.playback {
            self.paced.inspect(|&on| playback.paced.store(on, Relaxed));
            self.paused.inspect(|&on| playback.paused.store(on, Relaxed));
            self.looped.inspect(|&on| playback.looped.store(on, Relaxed));
            if self.seek_s.is_some() || self.paused == Some(true) {
                // The few CPIs that are still to come must not pass undrawn.
                shared.easel.want(handles, true);
            }
            self.seek_s.inspect(|&at_s| playback.seek(at_s));
        }
        let (mut follower, mut controls) = (lock(&shared.follower), lock(&handles.controls));
        controls.adapt = self.adapt.unwrap_or(controls.adapt);
        if probe.is_some() {
            (*follower, controls.probe, controls.drift) = (Follower::Still, probe, None);
        }
        track.inspect(|track| follower.follow(&handles.plan, track, &mut controls));
        Ok(())
    }

    /// Starts or stops the recorder. A failure here is the disk's, not the client's.
    pub fn record(&self, handles: &Handles) -> Result<()> {
        match (self.recording, handles.recorder.current()) {
            (Some(true), None) => handles.recorder.start(&free_stem(handles)?, false)?,
            (Some(false), Some(_)) => handles.recorder.stop(),
            _ => {}
        }
        Ok(())
    }
}

fn check_seek(handles: &Handles, at_s: f64) -> Result<()> {
    match handles.playback.as_ref().and_then(|playback| playback.place()) {
        Some(place) => within("seek_s", at_s, 0.0..=place.length_s),
        None => bail!("only the replay of a file can be scrubbed"),
    }
}

fn find_track(shared: &Shared, id: u64) -> Result<Track> {
    match lock(&shared.latest).tracks.iter().find(|track| track.track == id) {
        Some(&track) => Ok(track),
        None => bail!("follow = {id} is not one of the present tracks"),
    }
}

fn free_stem(handles: &Handles) -> Result<PathBuf> {
    // The user's name may have come with an extension.
    let stem = Writer::paths(&handles.record_stem)[0].with_extension("");
    let numbered = |number: u32| {
        let mut name = stem.clone().into_os_string();
        name.push(format!("-{number:04}"));
        PathBuf::from(name)
    };
    let is_free = |name: &PathBuf| !Writer::paths(name).iter().any(|path| path.exists());
    match (1..=MAX_RECORDINGS).map(numbered).find(is_free) {
        Some(name) => Ok(name),
        None => bail!("{}: there are {MAX_RECORDINGS} recordings already", stem.display()),
    }
}
