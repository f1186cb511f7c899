//! The views that are being watched, and the newest picture of each.

use std::time::{Duration, Instant};

use hyper::body::Bytes;

use crate::error::{Result, bail};
use crate::products::maps::{Echoes, View};

/// A viewer counts as watching for this long after it has asked for a picture.
const ATTENTION: Duration = Duration::from_secs(1);
/// So many viewers may have a view of their own. The rest share the whole one.
const MOST_VIEWERS: usize = 8;

/// The query of `GET /page/picture`.
#[derive(Debug, Default)]
pub(super) struct Wish {
    viewer: u64,
    /// The number of the picture that the viewer has.
    held: u64,
    view: View,
}

impl Wish {
    pub fn parse(query: &str) -> Result<Self> {
        let mut wish = Self::default();
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
            let whole = || match value.parse() {
                Ok(number) => Ok(number),
                Err(_) => bail!("{key} must be a whole number"),
            };
            let span = || match value.split_once(',').map(|(a, b)| [a, b].map(str::parse::<f64>)) {
                Some([Ok(low), Ok(high)]) if low < high => Ok(Some([low, high])),
                _ => bail!("{key} must be two rising numbers, as LOW,HIGH"),
            };
            match (key, value) {
                ("viewer", _) => wish.viewer = whole()?,
                ("held", _) => wish.held = whole()?,
                ("range_m", _) => wish.view.range_m = span()?,
                ("velocity_mps", _) => wish.view.velocity_mps = span()?,
                ("angle_deg", _) => wish.view.angle_deg = span()?,
                ("echoes", "measured") => wish.view.echoes = Echoes::Measured,
                ("echoes", "subtracted") => wish.view.echoes = Echoes::Subtracted,
                ("echoes", "drawn") => wish.view.echoes = Echoes::Drawn,
                _ => bail!("{pair:?} is not known"),
            }
        }
        Ok(wish)
    }
}

struct Frame {
    viewer: u64,
    view: View,
    asked: Instant,
    /// The picture's number, which is 0 until there is one, and its JSON.
    picture: (u64, Bytes),
}

impl Frame {
    fn new(viewer: u64) -> Self {
        Self { viewer, view: View::default(), asked: Instant::now(), picture: Default::default() }
    }

    fn is_watched(&self) -> bool {
        self.asked.elapsed() <= ATTENTION
    }
}

/// The answer to a wish.
pub(super) struct Showing {
    /// The picture's number and JSON, unless it is the one that is held.
    pub news: Option<(u64, Bytes)>,
    /// Whether there was no room for the view, so that this is the whole one.
    pub is_crowded: bool,
}

pub(super) struct Gallery {
    /// The first is the whole view, which belongs to no one.
    frames: Vec<Frame>,
    pictures: u64,
}

impl Gallery {
    /// The start counts as a look, so a short replay leaves a picture for a late viewer.
    pub fn new() -> Self {
        Self { frames: vec![Frame::new(0)], pictures: 0 }
    }

    /// Asking keeps the pictures coming.
    pub fn look(&mut self, wish: &Wish) -> Showing {
        let place = if wish.view == View::default() { Some(0) } else { self.place(wish) };
        let frame = &mut self.frames[place.unwrap_or(0)];
        frame.asked = Instant::now();
        Showing {
            news: (![0, wish.held].contains(&frame.picture.0)).then(|| frame.picture.clone()),
            is_crowded: place.is_none(),
        }
    }

    /// Finds or makes the viewer's own frame, and gives it the view.
    fn place(&mut self, wish: &Wish) -> Option<usize> {
        let mut own = 1..self.frames.len();
        let place = match own.clone().find(|&place| self.frames[place].viewer == wish.viewer) {
            Some(place) => place,
            None if own.len() < MOST_VIEWERS => {
                self.frames.push(Frame::new(wish.viewer));
                own.end
            }
            None => {
                let place = own.find(|&place| !self.frames[place].is_watched())?;
                self.frames[place] = Frame::new(wish.viewer);
                place
            }
        };
        let frame = &mut self.frames[place];
        // What is left of an earlier zoom would flash up before this one has been drawn.
        if std::mem::replace(&mut frame.view, wish.view) != wish.view && frame.picture.0 < wish.held
        {
            frame.picture = Default::default();
        }
        Some(place)
    }

    /// Each view that is watched, with the viewer whose it is.
    pub fn watched(&self) -> Vec<(u64, View)> {
        let watched = self.frames.iter().filter(|frame| frame.is_watched());
        watched.map(|frame| (frame.viewer, frame.view)).collect()
    }

    /// A viewer who has zoomed on meanwhile still gets the picture, or a long drag would bring none.
    pub fn hang(&mut self, (viewer, view): (u64, View), json: &Bytes) {
        self.pictures += 1;
        let (whole, own) = self.frames.split_at_mut(1);
        let frames = if view == View::default() { whole } else { own };
        if let Some(frame) = frames.iter_mut().find(|frame| frame.viewer == viewer) {
            frame.picture = (self.pictures, json.clone());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn viewers_beyond_the_limit_share_the_whole_view_until_one_leaves() {
        let mut gallery = Gallery::new();
        let wish = |viewer| Wish::parse(&format!("viewer={viewer}&range_m=0,{viewer}")).unwrap();
        for viewer in 1..=MOST_VIEWERS + 1 {
            assert_eq!(gallery.look(&wish(viewer)).is_crowded, viewer > MOST_VIEWERS);
        }
        gallery.frames[3].asked -= 2 * ATTENTION;
        assert!(!gallery.look(&wish(MOST_VIEWERS + 1)).is_crowded);
        assert_eq!(gallery.frames.len(), MOST_VIEWERS + 1);
    }

    #[test]
    fn going_back_to_the_whole_view_brings_its_older_picture() {
        let (mut gallery, zoomed) = (Gallery::new(), Wish::parse("viewer=7&range_m=0,9").unwrap());
        gallery.look(&zoomed);
        gallery.hang((0, View::default()), &"whole".into());
        gallery.hang((7, zoomed.view), &"zoomed".into());
        assert_eq!(gallery.look(&zoomed).news, Some((2, "zoomed".into())));
        let mut whole = |held| gallery.look(&Wish { held, ..Wish::default() }).news;
        assert_eq!([whole(2), whole(1)], [Some((1, "whole".into())), None]);
        gallery.hang((0, View::default()), &"later".into());
        assert_eq!(gallery.look(&Wish::parse("viewer=7&held=3&range_m=1,2").unwrap()).news, None);
    }
}
