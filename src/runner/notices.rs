//! What a run tells the user as it goes.

use crate::dsp::{ArrayState, Cause, Conditions, Plan, Report};
use crate::products::Sight;

/// Runs of dropped CPIs that are logged one by one. The summary counts them all.
const MOST_DROPS: u32 = 20;
/// Through a cramped filter, what the subtraction of an echo leaves can pass the threshold from this SINR on.
const STRONG_DB: f64 = 40.0;

pub(crate) struct Notices {
    heard: Conditions,
    sight: Sight,
    next_cpi: u64,
    drops: u32,
    /// Whether the mixer's filter is cramped, until that has been said.
    is_cramped: bool,
}

impl Notices {
    pub fn new(plan: &Plan, first_cpi: u64) -> Self {
        let radar = &plan.radar;
        let resolved_m = radar.resolved_range_m();
        if plan
            .settings
            .receiver
            .window_m
            .is_some_and(|[near_m, far_m]| near_m > 0.0 && far_m > resolved_m)
        {
            tracing::warn!(
                "receiver.window_m ends past {resolved_m:.0} m, where ranges fold; echoes from there seem nearer than the window, and are left out"
            );
        }
        radar.doubts().iter().for_each(|doubt| tracing::warn!("{doubt}"));
        if radar.book().beam_drifts() {
            let turns = radar.offset_hz * radar.pri_s;
            tracing::warn!(
                "radar.offset_hz × radar.pri_s = {turns} is nearly whole, so the beam drifts and leaves the look \
                 direction dark in some CPIs; an offset of {} Hz holds it still",
                turns.round() / radar.pri_s
            );
        }
        if radar.platform.is_some() && !radar.book().is_steady() {
            tracing::warn!(
                "radar.offset_hz × radar.pri_s is not whole, which spreads ground clutter over all Dopplers; it cannot then be cancelled"
            );
        }
        Self {
            heard: Conditions::default(),
            sight: Sight::default(),
            next_cpi: first_cpi,
            drops: 0,
            is_cramped: plan.layout.filters.is_cramped,
        }
    }

    /// Logs dropped CPIs, and each condition the first time that it holds.
    pub fn take(&mut self, report: &Report) {
        let (now, cpi, heard) = (report.conditions, report.cpi, &mut self.heard);
        if cpi > self.next_cpi && !report.follows_seam && self.drops < MOST_DROPS {
            self.drops += 1;
            let last =
                if self.drops == MOST_DROPS { "; further drops are only counted" } else { "" };
            tracing::warn!(
                "CPIs {} to {} are dropped, because samples or pulses are missing from them{last}",
                self.next_cpi,
                cpi - 1
            );
        }
        self.next_cpi = cpi + 1;
        let new = |heard: &mut bool, holds: bool| holds && !std::mem::replace(heard, true);
        if new(&mut heard.silent, now.silent) {
            tracing::warn!("CPI {cpi}: every sample is zero");
        }
        if new(&mut heard.singular, now.singular && !now.silent) {
            tracing::warn!(
                "CPI {cpi}: the covariance is singular, as when channels are copies or have no noise; diagonal loading stands in for the noise"
            );
        }
        for channel in
            (0..64).filter(|channel| (now.dead_channels & !heard.dead_channels) >> channel & 1 == 1)
        {
            tracing::warn!(
                "CPI {cpi}: channel {channel} is dead, 20 dB or more under the others, and is left out"
            );
        }
        heard.dead_channels |= now.dead_channels;
        if new(&mut heard.crowded, now.crowded) {
            tracing::info!(
                "CPI {cpi}: there are more echoes than detector.max_echoes, so the weakest are reported from the maps, without a fit"
            );
        }
        if new(&mut heard.cut_short, now.cut_short) {
            tracing::warn!(
                "CPI {cpi}: the search reached its limit of work, so echoes may be missing or false"
            );
        }
        if new(&mut heard.untracked, now.untracked) {
            tracing::warn!("CPI {cpi}: the tracker is full, so some echoes have no track");
        }
        if self.is_cramped && report.detections.iter().any(|found| found.sinr_db > STRONG_DB) {
            self.is_cramped = false;
            tracing::warn!(
                "CPI {cpi}: the samples barely hold the band, so a strong echo may mask its neighbours or leave false ones; sample faster, or tune to the middle of the band"
            );
        }
        self.sight.add(&now);
        if let Some(cause) = now.blind.filter(|&cause| self.sight.blind[cause as usize].cpis == 1) {
            let rise =
                format!(", with the floor in the look direction up by {:.0} dB", now.floor_rise_db);
            let (rise, why) = match cause {
                _ if now.settling => {
                    (&*rise, "ground that the space-time weights have yet to learn")
                }
                Cause::Patches => ("", cause.explanation()),
                _ => (&*rise, cause.explanation()),
            };
            tracing::warn!("CPI {cpi}: the radar is partly blind{rise}: likely {why}");
        }
        let array = self.sight.array(false);
        if let Some(complaint) =
            array.filter(|_| array != heard.array).and_then(ArrayState::complaint)
        {
            tracing::warn!("CPI {cpi}: {complaint}");
            heard.array = array;
        }
        if new(&mut heard.cancelling_static, now.cancelling_static) {
            tracing::info!(
                "CPI {cpi}: cancelling leakage and static clutter, so echoes at rest are not reported; adapt.static_clutter = \"keep\" keeps them"
            );
        }
    }
}

/// Warns if the opposite sweep compresses the strongest echo so many dB better.
pub(crate) fn warn_of_sweep(better_db: Option<f64>) {
    if let Some(better_db) = better_db {
        tracing::warn!(
            "the strongest echo compresses {better_db:.1} dB better with a chirp of the opposite sign: either \
             radar.chirp is the wrong way round, or I and Q are swapped (--swap-iq)"
        );
    }
}
