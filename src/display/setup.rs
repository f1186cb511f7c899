//! The body of `GET /page/setup`: what the page needs to know once.

use colorous::Gradient;
use serde_json::{Map, Value, json};

use crate::dsp::{Cause, Plan, Suspicion};

pub(super) fn setup(plan: &Plan) -> Value {
    let (radar, resolution) = (&plan.radar, plan.radar.resolution());
    let farthest_m = radar.resolved_range_m();
    let [near_m, far_m] = plan.settings.receiver.window_m.unwrap_or([0.0, farthest_m]);
    let explain = |name: Value, why: &str| Some((name.as_str()?.to_owned(), json!(why)));
    let causes = Cause::ALL.map(|cause| explain(json!(cause), cause.explanation()));
    let suspicions = Suspicion::ALL.map(|why| explain(json!(why), why.explanation()));
    json!({
        "palettes": {
            "dark": palette(colorous::INFERNO),
            "light": palette(colorous::YELLOW_GREEN_BLUE),
        },
        "explanations": causes.into_iter().chain(suspicions).flatten().collect::<Map<_, _>>(),
        "cpi_s": radar.cpi_s(),
        "ranges_m": [near_m, far_m.min(farthest_m)],
        "fastest_mps": radar.unambiguous_velocity_mps(),
        "cell_m": resolution.range_m,
        "cell_mps": resolution.velocity_mps,
    })
}

/// A scale that is even in lightness, as 256 colours.
fn palette(gradient: Gradient) -> Vec<[u8; 3]> {
    (0..256).map(|index| gradient.eval_rational(index, 256).as_array()).collect()
}
