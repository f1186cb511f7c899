//! The parts of a scene that a client may change, and the limits on them.

use serde::{Deserialize, Serialize};

use super::Shared;
use crate::error::{Result, bail, lock};
use crate::numeric::math::from_db;
use crate::radar::Radar;
use crate::scene::Scene;
use crate::scene::settings::renderable_db;

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Edit {
    id: String,
    on: Option<bool>,
    level_db: Option<f64>,
    range_m: Option<f64>,
    angle_deg: Option<f64>,
}

/// A target, a repeater or a noise jammer, as clients see it.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(super) struct Emitter {
    id: String,
    on: bool,
    level_db: f64,
    /// A noise jammer has none, unless it is given by its power.
    range_m: Option<f64>,
    angle_deg: f64,
    /// For a transmitted scene, the config's level and whether the config has it on.
    max_level_db: Option<f64>,
    locked_off: bool,
}

/// The same, in place in a scene.
struct Part<'a> {
    id: String,
    on: &'a mut Option<bool>,
    level: Level<'a>,
    range_m: Option<&'a mut f64>,
    angle_deg: &'a mut f64,
}

/// The key that says how strong a part is.
enum Level<'a> {
    Db(&'a mut f64),
    /// A cross-section or a power, and the level that so much gives at a range.
    Budgeted(&'a mut f64, fn(&Radar, f64, f64) -> Option<f64>),
}

impl Part<'_> {
    fn level_db(&self, radar: &Radar) -> f64 {
        match &self.level {
            Level::Db(level_db) => **level_db,
            Level::Budgeted(amount, level_db) => {
                let at = |range_m: &f64| level_db(radar, **amount, *range_m);
                self.range_m.as_deref().and_then(at).map_or(0.0, renderable_db)
            }
        }
    }

    /// One that follows the budget goes on doing so, from this level at its present range.
    fn set_level_db(&mut self, radar: &Radar, wanted_db: f64) {
        match &mut self.level {
            Level::Db(level_db) => **level_db = wanted_db,
            Level::Budgeted(amount, level_db) => {
                let unit_db = self.range_m.as_deref().and_then(|&at_m| level_db(radar, 1.0, at_m));
                **amount = unit_db.map_or(**amount, |unit_db| from_db(wanted_db - unit_db));
            }
        }
    }
}

fn parts(scene: &mut Scene) -> impl Iterator<Item = Part<'_>> {
    let targets = scene.targets.iter_mut().enumerate().map(|(index, part)| Part {
        id: format!("targets[{index}]"),
        on: &mut part.on,
        level: match &mut part.rcs_m2 {
            Some(rcs_m2) => Level::Budgeted(rcs_m2, Radar::echo_snr_db),
            None => Level::Db(part.snr_db.get_or_insert_default()),
        },
        range_m: Some(&mut part.range_m),
        angle_deg: &mut part.angle_deg,
    });
    let repeaters = scene.repeaters.iter_mut().enumerate().map(|(index, part)| Part {
        id: format!("repeaters[{index}]"),
        on: &mut part.on,
        level: Level::Db(&mut part.inr_db),
        range_m: Some(&mut part.range_m),
        angle_deg: &mut part.angle_deg,
    });
    let jammers = scene.jammers.iter_mut().enumerate().map(|(index, part)| Part {
        id: format!("jammers[{index}]"),
        on: &mut part.on,
        level: match &mut part.erp_w {
            Some(erp_w) => Level::Budgeted(erp_w, Radar::jammer_jnr_db),
            None => Level::Db(part.jnr_db.get_or_insert_default()),
        },
        range_m: part.range_m.as_mut(),
        angle_deg: &mut part.angle_deg,
    });
    let radars = scene.radars.iter_mut().enumerate().map(|(index, part)| Part {
        id: format!("radars[{index}]"),
        on: &mut part.on,
        level: Level::Db(&mut part.inr_db),
        range_m: None,
        angle_deg: &mut part.angle_deg,
    });
    targets.chain(repeaters).chain(jammers).chain(radars)
}

/// The config's own scene, which bounds one that is transmitted.
pub(super) struct Ceiling {
    configured: Scene,
    /// The scene as clients left it. Any other has come from the config being saved again.
    left: Scene,
}

impl Ceiling {
    pub fn new(scene: &Scene) -> Self {
        Self { configured: scene.clone(), left: scene.clone() }
    }
}

/// Restates the parts that are chosen by their ids as they are at this time, on the same paths.
fn advance(scene: &mut Scene, now_s: f64, is_chosen: impl Fn(&str) -> bool) {
    for (index, target) in scene.targets.iter_mut().enumerate() {
        if is_chosen(&format!("targets[{index}]")) {
            target.advance_to(now_s, scene.hold_ranges);
        }
    }
    for (index, repeater) in scene.repeaters.iter_mut().enumerate() {
        if is_chosen(&format!("repeaters[{index}]")) {
            repeater.advance_to(now_s, scene.hold_ranges);
        }
    }
    for (index, jammer) in scene.jammers.iter_mut().enumerate() {
        if is_chosen(&format!("jammers[{index}]")) {
            jammer.advance_to(now_s);
        }
    }
}

fn list(radar: &Radar, scene: &Scene, now_s: f64, ceiling: Option<&mut Ceiling>) -> Vec<Emitter> {
    // A jammer that is transmitted stays where its antenna stands.
    let is_sent = ceiling.is_some();
    let mut limits = ceiling.into_iter().flat_map(|ceiling| {
        if ceiling.left != *scene {
            *ceiling = Ceiling::new(scene);
        }
        parts(&mut ceiling.configured)
    });
    let describe = |part: Part| {
        let limit = limits.next();
        Emitter {
            level_db: part.level_db(radar),
            id: part.id,
            on: *part.on != Some(false),
            range_m: part.range_m.copied(),
            angle_deg: *part.angle_deg,
            max_level_db: limit.as_ref().map(|limit| limit.level_db(radar)),
            locked_off: limit.is_some_and(|limit| *limit.on == Some(false)),
        }
    };
    let mut present = scene.clone();
    advance(&mut present, now_s, |id| !(is_sent && id.starts_with("jammers")));
    parts(&mut present).map(describe).collect()
}

pub(super) fn emitters(shared: &Shared) -> Vec<Emitter> {
    let mut ceiling = shared.ceiling.as_ref().map(lock);
    let scene = shared.handles.scene.as_ref();
    let radar = &shared.handles.plan.radar;
    scene.map_or(Vec::new(), |live| list(radar, &live.get(), live.now_s(), ceiling.as_deref_mut()))
}

impl Edit {
    fn apply(
        &self,
        radar: &Radar,
        scene: &mut Scene,
        now_s: f64,
        ceiling: Option<&mut Ceiling>,
    ) -> Result<()> {
        let (id, listed) = (&self.id, list(radar, scene, now_s, ceiling));
        let is_budgeted = |part: Part| part.id == *id && matches!(part.level, Level::Budgeted(..));
        let needs_range = self.level_db.is_some() && parts(scene).any(is_budgeted);
        if needs_range || self.range_m.or(self.angle_deg).is_some() {
            advance(scene, now_s, |other| other == id);
        }
        let Some((mut part, limits)) = parts(scene).zip(listed).find(|(part, _)| part.id == *id)
        else {
            bail!("emitter.id = {id:?} is not in the scene");
        };
        if limits.locked_off && self.on == Some(true) {
            bail!("{id} would be transmitted, and the config has it off");
        }
        if let Some((level_db, most_db)) = self.level_db.zip(limits.max_level_db)
            && level_db > most_db
        {
            bail!(
                "{id} is transmitted, so level_db = {level_db} may not pass the config's {most_db}"
            );
        }
        match (part.range_m.as_deref_mut(), self.range_m) {
            (Some(range_m), Some(wanted_m)) => *range_m = wanted_m,
            (None, Some(_)) => bail!("{id} sends noise, which has no range_m"),
            (_, None) => {}
        }
        *part.on = self.on.or(*part.on);
        self.level_db.into_iter().for_each(|level_db| part.set_level_db(radar, level_db));
        *part.angle_deg = self.angle_deg.unwrap_or(*part.angle_deg);
        Ok(())
    }

    pub fn send(&self, shared: &Shared) -> Result<()> {
        let Some(live) = &shared.handles.scene else { bail!("this run has no scene to change") };
        let (mut ceiling, mut edited) = (shared.ceiling.as_ref().map(lock), None);
        live.change(|scene| {
            self.apply(&shared.handles.plan.radar, scene, live.now_s(), ceiling.as_deref_mut())?;
            edited = Some(scene.clone());
            Ok(())
        })?;
        if let Some((mut ceiling, edited)) = ceiling.zip(edited) {
            ceiling.left = edited;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::setup;

    fn try_edit(scene: &mut Scene, ceiling: &mut Ceiling, json: &str) -> bool {
        let done = serde_json::from_str::<Edit>(json)
            .unwrap()
            .apply(&Radar::table_i(), scene, 0.0, Some(ceiling))
            .is_ok();
        ceiling.left = scene.clone();
        done
    }

    #[test]
    fn a_budgeted_level_follows_the_range_and_can_be_set() {
        let (radar, _, mut scene) = setup(
            "[budget]\npower_w = 100\nnoise_figure_db = 3\n[scene]
             targets = [{ range_m = 4e3, velocity_mps = 100, rcs_m2 = 1 }]
             jammers = [{ angle_deg = 9, erp_w = 1, range_m = 1e4 }]",
        );
        scene.hold_ranges = false;
        // By 20 s the target has halved its range.
        let level_db =
            |scene: &Scene, part: usize, now_s| list(&radar, scene, now_s, None)[part].level_db;
        let (octave_db, jammer_db) = (20.0 * 2_f64.log10(), level_db(&scene, 1, 0.0));
        assert!(
            (level_db(&scene, 0, 20.0) - level_db(&scene, 0, 0.0) - 2.0 * octave_db).abs() < 1e-9
        );
        for (json, part, expected_db) in [
            (r#"{"id": "targets[0]", "level_db": 30}"#, 0, 30.0),
            (r#"{"id": "targets[0]", "range_m": 4e3}"#, 0, 30.0 - 2.0 * octave_db),
            (r#"{"id": "jammers[0]", "range_m": 5e3}"#, 1, jammer_db + octave_db),
            (r#"{"id": "jammers[0]", "range_m": 7e3, "level_db": 12}"#, 1, 12.0),
        ] {
            let edit: Edit = serde_json::from_str(json).unwrap();
            edit.apply(&radar, &mut scene, 20.0, None).unwrap();
            scene.check(radar.rx).unwrap();
            assert!((level_db(&scene, part, 20.0) - expected_db).abs() < 1e-9, "{json}");
        }
    }

    #[test]
    fn a_transmitted_scene_stays_within_the_config_as_it_was_last_saved() {
        let jammer = "[[scene.jammers]]\nangle_deg = 25\njnr_db = 30\n";
        let mut scene = setup(&format!("{jammer}{jammer}on = false\n")).2;
        let mut ceiling = Ceiling::new(&scene);
        for (json, allowed) in [
            (r#"{"id": "jammers[0]", "level_db": 30.1}"#, false),
            (r#"{"id": "jammers[0]", "level_db": 10, "on": false}"#, true),
            (r#"{"id": "jammers[0]", "level_db": 30, "on": true}"#, true),
            (r#"{"id": "jammers[1]", "on": true}"#, false),
        ] {
            assert_eq!(try_edit(&mut scene, &mut ceiling, json), allowed, "{json}");
        }
        assert_eq!((scene.jammers[0].jnr_db, scene.jammers[1].on), (Some(30.0), Some(false)));

        scene.jammers[0].jnr_db = Some(20.0);
        assert!(!try_edit(&mut scene, &mut ceiling, r#"{"id": "jammers[0]", "level_db": 25}"#));
    }

    #[test]
    fn a_moving_jammer_is_shown_where_it_is_and_moves_on_from_where_it_is_put() {
        let (radar, _, mut scene) =
            setup("[[scene.jammers]]\nangle_deg = 25\nangle_dps = 20\njnr_db = 30\nstart_s = 1");
        let is_at = |scene: &Scene, now_s, angle_deg: f64| {
            (list(&radar, scene, now_s, None)[0].angle_deg - angle_deg).abs() < 1e-9
        };
        assert!(is_at(&scene, 0.5, 25.0) && is_at(&scene, 2.0, 45.0) && is_at(&scene, 5.0, 75.0));
        let edit: Edit = serde_json::from_str(r#"{"id": "jammers[0]", "angle_deg": 10}"#).unwrap();
        edit.apply(&radar, &mut scene, 5.0, None).unwrap();
        assert!(is_at(&scene, 5.0, 10.0) && is_at(&scene, 6.0, -10.0));
    }
}
