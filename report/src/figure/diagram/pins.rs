//! Labels that keep their size on the screen, for a network too large to read at once. More of them show with each zoom.

use std::collections::HashMap;

use super::scene::DIGIT;
use crate::figure::Point;

/// In pixels.
pub(super) const PIN_FONT: f64 = 11.0;
/// The page zooms no further than two to this power.
const DEEPEST: u32 = 8;
/// Up to this many units' sites are labelled from the start, even where labels then touch.
const MOST_INSISTENT: usize = 200;
/// The side of the squares by which labels are found, in pixels.
const SQUARE: f64 = 64.0;

pub(super) struct Pin {
    /// In pixels of the whole view.
    pub place: Point,
    pub text: String,
    pub is_site: bool,
}

/// From which zoom on a pin's text shows, and how far from its place the centre of that lies, in pixels.
pub(super) type Showing = (f64, Point);

/// The labels at one zoom: each one's centre and half its size.
#[derive(Default)]
struct Taken(HashMap<(i64, i64), Vec<(Point, Point)>>);

impl Taken {
    fn squares((x, y): Point, (across, down): Point) -> impl Iterator<Item = (i64, i64)> {
        let range = |middle: f64, half: f64| {
            ((middle - half) / SQUARE).floor() as i64..=((middle + half) / SQUARE).floor() as i64
        };
        itertools::iproduct!(range(x, across), range(y, down))
    }

    fn overlaps(&self, centre: Point, half: Point) -> usize {
        let others = Taken::squares(centre, half).filter_map(|square| self.0.get(&square)).flatten();
        others
            .filter(|(at, own)| (at.0 - centre.0).abs() < own.0 + half.0 && (at.1 - centre.1).abs() < own.1 + half.1)
            .count()
    }

    fn add(&mut self, centre: Point, half: Point) {
        Taken::squares(centre, half).for_each(|square| self.0.entry(square).or_default().push((centre, half)));
    }
}

/// Earlier pins get their room first.
pub(super) fn showings(pins: &[Pin]) -> Vec<Showing> {
    let mut showings: Vec<Option<Showing>> = vec![None; pins.len()];
    let insists = pins.iter().filter(|pin| pin.is_site).count() <= MOST_INSISTENT;
    let half = |pin: &Pin| (DIGIT * PIN_FONT * pin.text.chars().count() as f64 / 2.0 + 1.0, PIN_FONT / 2.0);
    for level in 0..=DEEPEST {
        let (zoom, mut taken) = (f64::from(1 << level), Taken::default());
        let centre = |pin: &Pin, offset: Point| (zoom * pin.place.0 + offset.0, zoom * pin.place.1 + offset.1);
        for (pin, showing) in pins.iter().zip(&showings) {
            if pin.is_site && insists {
                taken.add(centre(pin, (0.0, 0.0)), (4.0, 4.0));
            }
            if let Some((_, offset)) = showing {
                taken.add(centre(pin, *offset), half(pin));
            }
        }
        for (pin, showing) in pins.iter().zip(&mut showings).filter(|(_, showing)| showing.is_none()) {
            let (across, down) = (half(pin).0 + 4.5, half(pin).1 + 4.5);
            let sides =
                [(1.0, -0.7), (-1.0, -0.7), (1.0, 0.7), (-1.0, 0.7), (0.0, -1.0), (0.0, 1.0), (1.0, 0.0), (-1.0, 0.0)];
            // Other numbers keep well apart, so that the network shows between them.
            let (room, sides) = if pin.is_site { (0.0, &sides[..]) } else { (2.5 * PIN_FONT, &sides[..1]) };
            let crowding =
                |&offset: &Point| taken.overlaps(centre(pin, offset), (half(pin).0 + room, half(pin).1 + room));
            let offset =
                sides.iter().map(|side| (side.0 * across, side.1 * down)).min_by_key(crowding).unwrap_or_default();
            if crowding(&offset) == 0 || (pin.is_site && insists) || level == DEEPEST {
                *showing = Some((zoom, offset));
                taken.add(centre(pin, offset), half(pin));
            }
        }
    }
    showings.into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sites_show_at_once_and_other_numbers_as_they_get_room() {
        let pin = |x: f64, is_site| Pin { place: (x, 0.0), text: "1234".into(), is_site };
        let zooms: Vec<f64> = showings(&[pin(0.0, true), pin(1.0, true), pin(500.0, false), pin(510.0, false)])
            .iter()
            .map(|it| it.0)
            .collect();
        assert_eq!(zooms, [1.0, 1.0, 1.0, 8.0]);
    }
}
