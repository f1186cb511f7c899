//! What a recording says of the run that made it.

use serde_json::{Map, json};

use super::job::Job;
use crate::capture::Header;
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
    Ok(Header {
        channels: radar.rx,
        sample_rate_hz: radar.sample_rate_hz,
        tuned_hz: radar.tuned_hz,
        datatype: None,
        fields,
    })
}
