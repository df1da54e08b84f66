//! The order of elimination and the sparsity that follows from it. No patch changes either.

use std::ops::Range;

/// Sparse rows, each with its columns in ascending order.
pub(crate) struct Rows {
    starts: Vec<u32>,
    pub columns: Vec<u32>,
}

impl Rows {
    pub fn new(rows: &[Vec<u32>]) -> Rows {
        let mut starts = vec![0];
        starts.extend(rows.iter().scan(0, |end, row| {
            *end += row.len() as u32;
            Some(*end)
        }));
        Rows { starts, columns: rows.concat() }
    }

    #[inline(always)]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    /// A row's columns, each with its entry in `values`.
    #[inline(always)]
    pub fn entries<'a, V>(&'a self, row: usize, values: &'a [V]) -> impl DoubleEndedIterator<Item = (usize, &'a V)> {
        let span = self.span(row);
        self.columns[span.clone()].iter().map(|&column| column as usize).zip(&values[span])
    }

    /// Each row in turn, as its columns and its entries in `values`. It checks fewer bounds than [`Rows::entries`].
    #[inline(always)]
    pub fn each<'a, V>(
        &'a self,
        values: &'a [V],
    ) -> impl DoubleEndedIterator<Item = (&'a [u32], &'a [V])> + ExactSizeIterator {
        let (columns, values) = (self.columns.as_slice(), &values[..self.columns.len()]);
        self.starts.array_windows().map(
            #[inline(always)]
            move |&[start, end]| (&columns[start as usize..end as usize], &values[start as usize..end as usize]),
        )
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.columns[self.span(row)]
    }

    /// Where an entry that the pattern holds is stored.
    pub fn slot(&self, row: usize, column: usize) -> usize {
        self.span(row).start + self.row(row).partition_point(|&other| (other as usize) < column)
    }
}

/// A bus's *row* is its place in the order of elimination. Everything inside the solver is indexed by rows.
pub(crate) struct Pattern {
    pub row_of_bus: Vec<u32>,
    pub bus_of_row: Vec<u32>,
    /// The admittance matrix, with its diagonal.
    pub admittance: Rows,
    /// The two factors, without their diagonals.
    pub lower: Rows,
    pub upper: Rows,
}

impl Pattern {
    pub fn new(bus_count: usize, links: impl Iterator<Item = (u32, u32)>) -> Pattern {
        let mut linked: Vec<Vec<u32>> = (0..bus_count as u32).map(|bus| vec![bus]).collect();
        for (from, to) in links {
            linked[from as usize].push(to);
            linked[to as usize].push(from);
        }
        for columns in &mut linked {
            tidy(columns);
        }
        let by_bus = Rows::new(&linked);
        let (bus_of_row, row_of_bus, _) =
            amd::order(bus_count as u32, &by_bus.starts, &by_bus.columns, &amd::Control::default())
                .expect("the rows are sorted and in range");

        let in_rows = |&bus: &u32| linked[bus as usize].iter().map(|&other| row_of_bus[other as usize]).collect();
        let mut admittance: Vec<Vec<u32>> = bus_of_row.iter().map(in_rows).collect();
        for columns in &mut admittance {
            tidy(columns);
        }

        let (mut lower, mut upper) = (vec![Vec::new(); bus_count], vec![Vec::new(); bus_count]);
        for row in 0..bus_count {
            let (done, later) = upper.split_at_mut(row + 1);
            let columns = &mut done[row];
            columns.extend(admittance[row].iter().filter(|&&column| column as usize > row));
            tidy(columns);
            // Eliminating a row links all its later neighbours. The first of them passes that fill on.
            if let Some((&parent, rest)) = columns.split_first() {
                later[parent as usize - row - 1].extend(rest);
            }
            for &column in columns.iter() {
                lower[column as usize].push(row as u32);
            }
        }
        let (admittance, lower, upper) = (Rows::new(&admittance), Rows::new(&lower), Rows::new(&upper));
        Pattern { row_of_bus, bus_of_row, admittance, lower, upper }
    }

    pub fn size(&self) -> usize {
        self.bus_of_row.len()
    }
}

fn tidy(columns: &mut Vec<u32>) {
    columns.sort_unstable();
    columns.dedup();
}
