//! What an offset is good and bad for, and the nearest offsets that do better.

use serde::Serialize;

use super::gain_db;
use crate::radar::Radar;

/// An offset for a purpose, with what it would cost.
#[derive(Debug, Serialize)]
pub(crate) struct Suggestion {
    pub purpose: Purpose,
    pub offset_hz: f64,
    pub band_hz: f64,
    pub gain_db: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Purpose {
    /// A whole Δf·T.
    Clutter,
    /// A fractional part of 1/M, which makes the echoes of M successive pulses orthogonal.
    LateRepeaters,
    /// That, with Δf·Tp of 1 or more, so that every pulse lights every angle.
    LateRepeatersWeakerGhosts,
}

impl Purpose {
    pub fn words(self) -> &'static str {
        match self {
            Self::Clutter => "for clutter",
            Self::LateRepeaters => "for late repeaters",
            Self::LateRepeatersWeakerGhosts => "for late repeaters, with weaker ghosts",
        }
    }
}

/// What this Δf·T and Δf·Tp are good for, and what they are bad for.
pub(super) fn verdicts(radar: &Radar) -> (Vec<&'static str>, Vec<&'static str>) {
    let (mut good, mut bad) = (Vec::new(), Vec::new());
    let late =
        "repeaters a PRI or more late, and echoes from past the unambiguous range: they look fresh";
    if radar.book().is_steady() {
        good.push("ground clutter: all pulses are alike, so it keeps to its own Doppler");
        bad.push(late);
    } else {
        if radar.book().ambiguities() > 1 {
            good.push(
                "late repeaters and range ambiguity: each pulse has transmit phases of its own",
            );
        } else {
            bad.push(late);
            bad.push("a steady beam: Δf·T is nearly whole, so it drifts; gain and sector are long-run means");
        }
        bad.push("ground clutter: the pulses differ, which spreads it over Doppler");
        bad.push(
            "strong echoes: they cast ghosts into other Doppler bins until fitted and subtracted",
        );
    }
    let drifts = !radar.book().is_steady() && radar.book().ambiguities() == 1;
    if radar.tx > 1 && !drifts {
        let sweeps = radar.offset_hz.abs() * radar.pulse_s;
        if !radar.book().is_steady() || sweeps >= 1.0 - 1e-9 {
            good.push("searching: every angle is lit");
            bad.push("gain at the look angle: it is near FDA-MIMO's");
        } else if sweeps * radar.tx as f64 <= 1.0 {
            good.push("gain at the look angle: it is near the phased array's");
            bad.push("searching: only about one beam is lit");
        } else {
            good.push("searching a sector: the beam sweeps it in each pulse, at some cost in gain");
        }
    }
    (good, bad)
}

pub(super) fn suggestions(radar: &Radar) -> Vec<Suggestion> {
    if radar.tx == 1 {
        return Vec::new();
    }
    let (turns, part) = (radar.offset_hz.abs() * radar.pri_s, 1.0 / radar.tx as f64);
    // Either sign of the fractional part will do. Of two that are as near, the higher is taken.
    let labelled = |least: f64| {
        let whole = turns.max(least).floor();
        let choices = [whole + 1.0 + part, whole + 1.0 - part, whole + part, whole - part];
        let distance = |choice: &f64| ((choice - turns).abs() * 1e6).round();
        let allowed = choices.into_iter().filter(|&choice| choice >= least - 1e-9);
        allowed.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(choices[0])
    };
    let (nearest, sweeping) = (labelled(0.0), labelled(radar.pri_s / radar.pulse_s));
    let mut choices = vec![(Purpose::Clutter, turns.round()), (Purpose::LateRepeaters, nearest)];
    if sweeping > nearest + 1e-9 {
        choices.push((Purpose::LateRepeatersWeakerGhosts, sweeping));
    }
    let suggestion = |(purpose, turns): (Purpose, f64)| {
        let sign = if radar.offset_hz < 0.0 && turns > 0.0 { -1.0 } else { 1.0 };
        // Fifteen figures drop the division's rounding error and keep Δf·T as exact as it must be.
        let exact_hz = sign * turns / radar.pri_s;
        let offset_hz = format!("{exact_hz:.14e}").parse().unwrap_or(exact_hz);
        let changed = Radar { offset_hz, ..radar.clone() };
        Suggestion { purpose, offset_hz, band_hz: changed.band_hz(), gain_db: gain_db(&changed) }
    };
    choices.into_iter().map(suggestion).collect()
}
