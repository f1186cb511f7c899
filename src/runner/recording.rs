//! What a recording says of the run that made it.

use serde_json::{Map, json};

use super::job::Job;
use crate::backend::OriginEvent;
use crate::backend::settings::BackendKind;
use crate::capture::{Annotation, Capture, Header, ORIGIN_KEY, READ_AS_KEY};
use crate::error::Result;

/// Marks a recording of a gated capture, which has the rest of each PRI filled in.
pub(super) const FILLED_KEY: &str = "cfda:filled";

/// A recording carries all that its replay needs.
pub(super) fn header(job: &Job) -> Result<Header> {
    let Job { radar, calibration, config, .. } = job;
    let mut fields = Map::from_iter([
        ("cfda:config".to_owned(), config.tables.to_json()?),
        ("cfda:calibration".to_owned(), json!(calibration)),
    ]);
    fields.extend(config.tables.timing.window().map(|_| (FILLED_KEY.to_owned(), json!(true))));
    fields.extend(
        (!calibration.setup.device.is_empty())
            .then(|| ("core:hw".to_owned(), json!(calibration.setup.device))),
    );
    let read_as = config.tables.capture.read_as().filter(|_| job.kind == BackendKind::Replay);
    fields.extend(read_as.map(|how| (READ_AS_KEY.to_owned(), json!(how))));
    Ok(Header {
        channels: radar.rx,
        sample_rate_hz: radar.sample_rate_hz,
        tuned_hz: radar.tuned_hz,
        datatype: None,
        fields,
    })
}

/// Repeats what the live run said of its range origin.
pub(super) fn replay_origin_log(capture: &Capture) {
    let event = |annotation: &Annotation| {
        let event = serde_json::from_value(annotation.fields.get(ORIGIN_KEY)?.clone()).ok()?;
        Some((annotation.start, event))
    };
    let events: Vec<(u64, OriginEvent)> = capture.annotations.iter().filter_map(event).collect();
    if let Some((start, _)) = events.iter().find(|(_, event)| *event == OriginEvent::Unguarded) {
        tracing::warn!("the range origin was unguarded when sample {start} was recorded");
    }
    let mut slips = events.iter().filter(|(_, event)| matches!(event, OriginEvent::Slipped { .. }));
    if let Some((start, _)) = slips.next() {
        tracing::info!(
            "slips of the range origin in the recording: {}, the first before sample {start}; its \
             samples allow for them",
            1 + slips.count()
        );
    }
}
