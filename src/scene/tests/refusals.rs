//! Bad values, and keys that do not go together.

use super::small;
use crate::config::Tables;
use crate::scene::Renderer;

#[test]
fn refusals_name_the_key() {
    let jammer = "[[scene.jammers]]\nangle_deg = 0\njnr_db = 0";
    let repeater = "[[scene.repeaters]]\nrange_m = 0\ninr_db = 0";
    let radar = "[[scene.radars]]\nangle_deg = 0\ninr_db = 0";
    let (site, hardware) = ("[scene.site]\nsnr_db = 0\nnear_m = 100", "[scene.hardware]");
    for (table, keys, expected) in [
        (jammer, "bandwidth_hz = -1", "jammers[0].bandwidth_hz = -1.0 must be 0 for a carrier"),
        (jammer, "bandwidth_hz = 0\ncentre_hz = 2e6", "centre_hz = 2000000 does not fit"),
        (jammer, "burst_s = 0", "jammers[0].burst_s = 0.0 must be from"),
        (jammer, "duty = 0.1", "needs a period_s or a burst_s"),
        (jammer, "burst_s = 1\nperiod_s = 1", "burst_s cannot be given together"),
        (jammer, "bandwidth_hz = 0\nsweep_hz = 1e5", "sweep_s must be given together"),
        (jammer, "sweep_hz = 1e5\nsweep_s = 1", "sweep_hz = 100000 needs a bandwidth_hz"),
        (
            jammer,
            "bandwidth_hz = 1e6\nsweep_hz = 2e6\nsweep_s = 1",
            "sweep_hz = 2000000 does not fit",
        ),
        (jammer, "angle_dps = nan", "jammers[0].angle_dps = NaN"),
        (repeater, "repeats = 2", "repeaters[0].repeats = 2 needs a sample_s"),
        (repeater, "sample_s = 1e-6\nrepeats = 0", "repeaters[0].repeats = 0 must be from 1"),
        (repeater, "sample_s = 1e-7", "repeaters[0].sample_s = 1e-7 is less than one sample"),
        (repeater, "sample_s = 6e-5", "sample_s = 6e-5 and its repeats last longer"),
        (radar, "", "scene.radars[0].pri_s is missing"),
        (radar, "pri_s = 1e-6", "radars[0].pri_s = 1e-6 must not be shorter"),
        (site, "far_m = 50", "scene.site.far_m = 50.0 must be from 100.0"),
        (site, "far_m = 1e9", "far_m = 1000000000 needs more than"),
        (site, "far_m = 200\nscatterers = 0", "scene.site.scatterers = 0"),
        (site, "far_m = 200\nwind_mps = -1", "scene.site.wind_mps = -1.0"),
        (site, "far_m = 200\n[platform]\nheight_m = 9\nspeed_mps = 9\nyaw_deg = 0", "stands still"),
        (hardware, "leakage_drift_dps = 2", "leakage_drift_dps needs a leakage_db"),
        (hardware, "leakage_jitter_dbc = -50", "leakage_jitter_dbc needs a leakage_db"),
        (hardware, "image_db = 30", "scene.hardware.image_db = 30.0"),
        (hardware, "coupling_db = 20", "scene.hardware.coupling_db = 20.0"),
        (hardware, "skew_samples = -1", "scene.hardware.skew_samples = -1.0"),
        (hardware, "dc_db = inf", "scene.hardware.dc_db = inf"),
    ] {
        let made = Tables::parse(&format!("{}{table}\n{keys}", small())).and_then(|tables| {
            Renderer::new(&tables.radar(2.5e6, None)?, &tables.scene.unwrap_or_default())
        });
        let message = made.err().map(|error| error.to_string()).unwrap_or_default();
        assert!(message.contains(expected), "{keys}: {message}");
    }
}
