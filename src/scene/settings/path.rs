//! The path of a target or a repeater over the plane: straight, but for one manoeuvre.

use std::f64::consts::PI;

use crate::error::{Result, bail, within, within_if_set};
use crate::numeric::math::C64;
use crate::radar::Position;

/// Under this many radians of turn, the closed form loses more digits than its series does.
const SMALL_TURN: f64 = 1e-3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Path {
    /// Where it is at `at_s`, and its speed across the line of sight, toward positive angles.
    pub position: Position,
    pub cross_mps: f64,
    pub at_s: f64,
    /// The speed that it gains along its heading, and the rate at which that turns clockwise, as seen
    /// with positive angles to the right. At rest it heads for the radar.
    pub accel_mps2: f64,
    pub turn_dps: f64,
    /// The times between which it does those; none for always.
    pub manoeuvre_s: Option<[f64; 2]>,
}

impl Path {
    pub(super) fn check(&self, key: &str) -> Result<()> {
        self.position.check(key)?;
        within(&format!("{key}.cross_mps"), self.cross_mps, -1e5..=1e5)?;
        within(&format!("{key}.at_s"), self.at_s, 0.0..=1e9)?;
        within(&format!("{key}.accel_mps2"), self.accel_mps2, -1e5..=1e5)?;
        within(&format!("{key}.turn_dps"), self.turn_dps, -3600.0..=3600.0)?;
        let from_s = self.manoeuvre_s.map(|times| times[0]);
        within_if_set(&format!("the start of {key}.manoeuvre_s"), from_s, 0.0..=1e9)?;
        if let Some([from_s, to_s]) = self.manoeuvre_s.filter(|x| !(x[0]..=1e9).contains(&x[1])) {
            bail!("{key}.manoeuvre_s = [{from_s}, {to_s}] must end after it starts, and by 1e9");
        }
        Ok(())
    }

    /// Until when it keeps to its line of sight at one speed.
    pub fn steady_until_s(&self) -> f64 {
        match (self.cross_mps == 0.0, self.accel_mps2 == 0.0 && self.turn_dps == 0.0) {
            (false, _) => 0.0,
            (true, true) => f64::INFINITY,
            (true, false) => self.manoeuvre_s.map_or(0.0, |times| times[0]).max(self.at_s),
        }
    }

    /// The same path, described from another time. One that has run through the radar along its line
    /// of sight has a negative range.
    pub fn at(&self, time_s: f64) -> Self {
        // In a plane whose real axis is the first line of sight.
        let Position { range_m, angle_deg, velocity_mps } = self.position;
        let first = C64::new(-velocity_mps, self.cross_mps);
        let (speed, turn) = (first.norm(), self.turn_dps * PI / 180.0);
        let heading = if speed > 0.0 { first / speed } else { -C64::ONE };
        let [from_s, to_s] =
            self.manoeuvre_s.unwrap_or([0.0, f64::INFINITY]).map(|s| s.max(self.at_s));
        let [before, during, after] = [
            time_s.min(from_s) - self.at_s,
            time_s.clamp(from_s, to_s) - from_s,
            (time_s - to_s).max(0.0),
        ];
        let last_speed = speed + self.accel_mps2 * during;
        let velocity = heading * C64::cis(turn * during) * last_speed;
        let [steady, gained] = arcs(turn * during);
        let curve = heading * during * (speed * steady + self.accel_mps2 * during * gained);
        let place = range_m + first * before + curve + velocity * after;

        let is_radial = self.cross_mps == 0.0 && (turn == 0.0 || during == 0.0);
        let (range_m, bearing) = if is_radial { (place.re, 0.0) } else { place.to_polar() };
        let along = velocity * C64::cis(-bearing);
        // A line array sees what is behind it as its mirror image, which goes on as a mirror image.
        let angle = angle_deg.to_radians() + bearing;
        let side = if angle.cos() < 0.0 { -1.0 } else { 1.0 };
        Self {
            position: Position {
                range_m,
                angle_deg: if is_radial { angle_deg } else { angle.sin().asin().to_degrees() },
                velocity_mps: -along.re + 0.0,
            },
            cross_mps: if is_radial { 0.0 } else { side * along.im },
            at_s: time_s,
            accel_mps2: if last_speed < 0.0 { -self.accel_mps2 } else { self.accel_mps2 },
            turn_dps: side * self.turn_dps,
            manoeuvre_s: self.manoeuvre_s,
        }
    }
}

/// The integrals of `e^(j·angle·x)` and of `x·e^(j·angle·x)`, for x from 0 to 1.
fn arcs(angle: f64) -> [C64; 2] {
    let j = C64::new(0.0, angle);
    if angle.abs() < SMALL_TURN {
        return [1.0 + j / 2.0 + j * j / 6.0, 0.5 + j / 3.0 + j * j / 8.0];
    }
    let steady = (j.exp() - 1.0) / j;
    [steady, (j.exp() - steady) / j]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn path(cross_mps: f64, accel_mps2: f64, turn_dps: f64) -> Path {
        let position = Position { range_m: 900.0, angle_deg: 20.0, velocity_mps: 30.0 };
        Path { position, cross_mps, at_s: 1.0, accel_mps2, turn_dps, manoeuvre_s: Some([2.0, 9.0]) }
    }

    #[test]
    fn it_is_where_small_steps_take_it_from_wherever_it_is_described() {
        for path in [path(12.0, 3.0, -25.0), path(0.0, -9.0, 0.0), path(-200.0, 0.0, 1e-3)] {
            let (sine, cosine) = 20_f64.to_radians().sin_cos();
            let (mut x, mut y) = (900.0 * sine, 900.0 * cosine);
            let mut speed = path.cross_mps.hypot(30.0);
            let mut heading = 20_f64.to_radians() + path.cross_mps.atan2(-30.0);
            for step in 0..110_000 {
                let on = f64::from(u8::from((10_000..80_000).contains(&step))) * 0.5e-4;
                let half = |speed: &mut f64, heading: &mut f64| {
                    *speed += on * path.accel_mps2;
                    *heading += on * path.turn_dps.to_radians();
                };
                half(&mut speed, &mut heading);
                (x, y) = (x + 1e-4 * speed * heading.sin(), y + 1e-4 * speed * heading.cos());
                half(&mut speed, &mut heading);
            }
            let (range_m, angle_deg) = (x.hypot(y), (x / x.hypot(y)).asin().to_degrees());
            let velocity_mps = -speed * (x * heading.sin() + y * heading.cos()) / range_m;
            for found in [path.at(12.0), path.at(7.5).at(12.0), path.at(11.0).at(12.0)] {
                let found = found.position;
                let errors = [
                    found.range_m - range_m,
                    found.angle_deg - angle_deg,
                    found.velocity_mps - velocity_mps,
                ];
                assert!(errors.iter().all(|error| error.abs() < 1e-4), "{path:?}: {errors:?}");
            }
        }
    }
}
