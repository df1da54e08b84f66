//! Measures of a Pareto front. Every coordinate is one to minimise. The tests hold pymoo 0.6's values.

/// The points that no other matches or beats in every coordinate. Of equals, one stays.
pub(crate) fn undominated(mut points: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    points.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    let mut front: Vec<Vec<f64>> = Vec::new();
    for point in points {
        if !front.iter().rev().any(|kept| kept.iter().zip(&point).all(|(a, b)| a <= b)) {
            front.push(point);
        }
    }
    front
}

/// The volume that the points dominate, up to `corner` in each coordinate.
pub(crate) fn hypervolume(points: &[Vec<f64>], corner: f64) -> f64 {
    let inside = points.iter().filter(|point| point.iter().all(|&value| value < corner));
    let inside: Vec<&[f64]> = inside.map(Vec::as_slice).collect();
    inside.first().map_or(0.0, |first| volume(inside.clone(), first.len(), corner))
}

/// Adds up slices across the last of the first `dimensions` coordinates.
fn volume(mut points: Vec<&[f64]>, dimensions: usize, corner: f64) -> f64 {
    let Some(last) = dimensions.checked_sub(1) else { return 1.0 };
    points.sort_by(|a, b| a[last].total_cmp(&b[last]));
    let (mut total, mut least) = (0.0, corner);
    for (index, point) in points.iter().enumerate() {
        let depth = points.get(index + 1).map_or(corner, |next| next[last]) - point[last];
        least = least.min(point[0]);
        if depth > 0.0 {
            total +=
                depth * if dimensions == 2 { corner - least } else { volume(points[..=index].to_vec(), last, corner) };
        }
    }
    total
}

/// The mean distance from each of `from` to the nearest of `to`.
pub(crate) fn mean_distance(from: &[Vec<f64>], to: &[Vec<f64>]) -> f64 {
    let squared = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    let nearest = |point: &Vec<f64>| to.iter().map(|other| squared(point, other)).fold(f64::INFINITY, f64::min).sqrt();
    from.iter().map(nearest).sum::<f64>() / from.len() as f64
}

#[cfg(test)]
mod tests {
    use super::super::assert_near;
    use super::*;

    fn points(dimensions: usize) -> Vec<Vec<f64>> {
        let point = |i: usize| (0..dimensions).map(|j| ((i * (7 + 4 * j) + 3 * j * j) % 13) as f64 / 10.0).collect();
        (1..12).map(point).collect()
    }

    #[test]
    fn the_hypervolume_matches_in_two_to_four_dimensions() {
        assert_near([2, 3, 4].map(|dimensions| hypervolume(&points(dimensions), 1.1)), [0.87, 0.766, 0.2316], 1e-9);
        assert_eq!(hypervolume(&[], 1.1), 0.0);
    }

    #[test]
    fn the_distances_match() {
        let (all, front) = (points(3), undominated(points(3)));
        assert_near(
            [front.len() as f64, mean_distance(&all, &front), mean_distance(&front, &all[..3])],
            [6.0, 0.328420633176, 0.370444500484],
            1e-9,
        );
    }
}
