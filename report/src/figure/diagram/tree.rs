//! A feeder as a tidy tree: its longest path runs straight, and each lateral takes the nearest free lane beside it.

use std::cmp::Reverse;

use itertools::Itertools;

use super::layout::LayoutCell;

/// For each depth from a path's first bus on, the lowest and the highest lane in use, counted from the path's own.
type Outline = Vec<[i32; 2]>;

/// Each bus's lane and depth, unless the branches have a loop. Each tree starts at one of `roots` if it has any.
pub(super) fn lay_out(buses: usize, branches: &[[usize; 2]], roots: &[usize]) -> Option<Vec<LayoutCell>> {
    let mut neighbours = vec![Vec::new(); buses];
    for [from, to] in branches.iter().map(|&[from, to]| [from.min(to), from.max(to)]).unique() {
        neighbours[from].push(to);
        neighbours[to].push(from);
    }
    // Parents come before their children.
    let (mut order, mut tops, mut next) = (Vec::new(), Vec::new(), 0);
    let (mut depths, mut children) = (vec![None; buses], vec![Vec::new(); buses]);
    for root in roots.iter().copied().filter(|&root| root < buses).chain(0..buses) {
        if depths[root].is_none() {
            depths[root] = Some(0);
            order.push(root);
            tops.push(root);
        }
        while let Some(&bus) = order.get(next) {
            next += 1;
            children[bus] = neighbours[bus].iter().copied().filter(|&other| depths[other].is_none()).collect();
            if children[bus].len() + usize::from(bus != root) < neighbours[bus].len() {
                return None;
            }
            for &child in &children[bus] {
                depths[child] = depths[bus].map(|depth| depth + 1);
                order.push(child);
            }
        }
    }
    let mut heights = vec![0; buses];
    for &bus in order.iter().rev() {
        children[bus].sort_by_key(|&child| Reverse(heights[child]));
        heights[bus] = children[bus].first().map_or(0, |&child| heights[child] + 1);
    }
    // Outlines grow from the far end, so they are kept with the deepest entry first.
    let (mut outlines, mut lanes): (Vec<Outline>, _) = (vec![Vec::new(); buses], vec![0; buses]);
    for &bus in order.iter().rev() {
        let mut outline = children[bus].first().map_or_else(Vec::new, |&child| std::mem::take(&mut outlines[child]));
        for &lateral in children[bus].iter().skip(1) {
            lanes[lateral] = set_beside(&mut outline, &std::mem::take(&mut outlines[lateral]));
        }
        outline.push([0, 0]);
        outlines[bus] = outline;
    }
    let mut first_free = 0;
    for top in tops {
        let (low, high) = outlines[top].iter().flatten().copied().minmax().into_option()?;
        (lanes[top], first_free) = (first_free - low, first_free + high - low + 1);
    }
    for &bus in &order {
        for &child in &children[bus] {
            lanes[child] += lanes[bus];
        }
    }
    lanes.into_iter().zip(depths).map(|(lane, depth)| Some([lane, depth?])).collect()
}

/// Adds a lateral that starts at the same depth and is no longer, on the side where it comes nearer. Gives its lane.
fn set_beside(outline: &mut Outline, lateral: &Outline) -> i32 {
    let first = outline.len() - lateral.len();
    let pairs = || outline[first..].iter().zip(lateral);
    let below = pairs().map(|(own, other)| own[1] - other[0] + 1).max().unwrap_or(1);
    let above = pairs().map(|(own, other)| own[0] - other[1] - 1).min().unwrap_or(-1);
    let lane = if -above < below { above } else { below };
    for (own, other) in outline[first..].iter_mut().zip(lateral) {
        *own = [own[0].min(other[0] + lane), own[1].max(other[1] + lane)];
    }
    lane
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_path_is_straight_and_laterals_take_both_sides() {
        let branches = [[0, 1], [1, 2], [2, 3], [3, 4], [1, 5], [5, 6], [2, 7], [1, 0]];
        let cells = lay_out(9, &branches, &[0]).unwrap();
        assert_eq!(cells, [[1, 0], [1, 1], [1, 2], [1, 3], [1, 4], [0, 2], [0, 3], [2, 3], [3, 0]]);
        assert!(lay_out(3, &[[0, 1], [1, 2], [2, 0]], &[]).is_none());
    }
}
