//! The rows or columns of a sparse matrix, in one allocation.

/// An index into the other dimension, and a coefficient.
pub(crate) type Entry = (usize, f64);

#[derive(Clone, Debug, Default)]
pub(crate) struct Lists {
    spans: Vec<(usize, usize)>,
    entries: Vec<Entry>,
}

impl Lists {
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    pub fn entry_count(&self) -> usize {
        self.spans.iter().map(|(start, end)| end - start).sum()
    }

    pub fn push(&mut self, entries: impl IntoIterator<Item = Entry>) {
        let start = self.entries.len();
        self.entries.extend(entries);
        self.spans.push((start, self.entries.len()));
    }

    pub fn iter(&self) -> impl Iterator<Item = &[Entry]> {
        self.spans.iter().map(|&(start, end)| &self.entries[start..end])
    }

    pub fn retain(&mut self, list: usize, mut keep: impl FnMut(Entry) -> bool) {
        let (start, end) = self.spans[list];
        let mut kept = start;
        for at in start..end {
            if keep(self.entries[at]) {
                self.entries[kept] = self.entries[at];
                kept += 1;
            }
        }
        self.spans[list].1 = kept;
    }

    pub fn transposed(&self, count: usize) -> Lists {
        let mut spans = vec![(0, 0); count];
        for &(index, _) in self.iter().flatten() {
            spans[index].1 += 1;
        }
        let mut total = 0;
        for span in &mut spans {
            let length = span.1;
            *span = (total, total);
            total += length;
        }
        let mut entries = vec![(0, 0.0); total];
        for (list, items) in self.iter().enumerate() {
            for &(index, coefficient) in items {
                entries[spans[index].1] = (list, coefficient);
                spans[index].1 += 1;
            }
        }
        Lists { spans, entries }
    }
}

impl std::ops::Index<usize> for Lists {
    type Output = [Entry];

    fn index(&self, list: usize) -> &[Entry] {
        let (start, end) = self.spans[list];
        &self.entries[start..end]
    }
}
