//! Compares each track with those of about its Doppler, in every CPI.

use super::escort::Escort;
use super::kinship::Member;
use super::scale::{DOPPLER, Scale};
use super::target::{Standing, Target};

/// A track is compared with at most so many others on each side of it, and within so many cells.
const MOST_NEIGHBOURS: usize = 32;
const NEAR_CELLS: f64 = 0.5;

/// Looks for tracks that follow another, and ends the younger of any two that share an echo.
pub(super) fn compare(members: &mut [Member], targets: &mut [Target], scale: &Scale) {
    members.sort_unstable_by(|a, b| a.doppler.total_cmp(&b.doppler));
    for (place, member) in members.iter().enumerate() {
        let (own, neighbours) = (&targets[member.index], neighbours(members, place, scale));
        let id = |other: &Member| targets[other.index].id();
        let is_older = |other: &Member| id(other).is_some() && id(other) < own.id();
        if neighbours.clone().any(|x| is_older(x) && member.is_twin(x, targets, scale)) {
            targets[member.index].standing = Standing::Ended;
            continue;
        }
        // It keeps to the leader that it has been compared with, or takes the one just ahead.
        let known = own.verdict.escort.map(|escort| escort.leader);
        let leader =
            (neighbours.filter(|other| member.may_follow(other, targets, scale))).min_by(|a, b| {
                (id(a) != known).cmp(&(id(b) != known)).then(b.behind(a).total_cmp(&0.0))
            });
        let leader = leader.and_then(|x| Some((id(x)?, member.behind(x), &targets[x.index])));
        // Nothing is learnt while either is unseen. A copy may well hide its original for good.
        let is_seen = |other: &Member| id(other) == known && targets[other.index].misses == 0;
        let is_blind = match leader {
            Some((_, _, leader)) => leader.misses > 0,
            None => known.is_some() && !members.iter().any(is_seen),
        };
        if own.misses > 0 || is_blind {
            continue;
        }
        let mut escort = own.verdict.escort;
        let followed = leader.filter(|&(id, behind, leader)| {
            let escort =
                escort.insert(escort.filter(|x| x.leader == id).unwrap_or(Escort::new(id)));
            escort.add(&own.point, &leader.point, scale);
            escort.holds(behind, scale)
        });
        let (followed, escort) = (
            followed.map(|x| x.0),
            if leader.is_some() { escort } else { escort.map(Escort::faded) },
        );
        let verdict = &mut targets[member.index].verdict;
        verdict.escort = escort;
        verdict.weigh_station(followed, scale);
    }
}

/// `members` are in order of Doppler, which wraps round.
fn neighbours<'a>(
    members: &'a [Member],
    place: usize,
    scale: &'a Scale,
) -> impl Iterator<Item = &'a Member> + Clone {
    let count = members.len();
    let is_near = move |other: &&Member| {
        scale.short(DOPPLER, other.doppler - members[place].doppler).abs() < NEAR_CELLS
    };
    let steps = (1..count).take(MOST_NEIGHBOURS);
    let above = steps.clone().map(move |step| &members[(place + step) % count]);
    let below = steps.map(move |step| &members[(place + count - step) % count]);
    above.take_while(is_near).chain(below.take_while(is_near))
}
