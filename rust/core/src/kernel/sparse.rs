//! Small sparse matrices of transition probabilities.

/// One entry of a sparse row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub to: usize,
    pub weight: f64,
}

/// A sparse matrix whose rows are sorted and hold no zeros.
#[derive(Clone, Debug)]
pub struct Sparse {
    starts: Vec<usize>,
    entries: Vec<Entry>,
}

impl Sparse {
    /// `list(row, entries)` pushes a row's entries in any order; repeats are added up.
    pub fn from_rows(rows: usize, mut list: impl FnMut(usize, &mut Vec<Entry>)) -> Self {
        let mut matrix = Sparse { starts: vec![0], entries: Vec::new() };
        let mut listed = Vec::new();
        for row in 0..rows {
            listed.clear();
            list(row, &mut listed);
            listed.retain(|entry| entry.weight > 0.0);
            listed.sort_by_key(|entry| entry.to);
            matrix.entries.extend(listed.chunk_by(|a, b| a.to == b.to).map(|same| Entry {
                to: same[0].to,
                weight: same.iter().map(|entry| entry.weight).sum(),
            }));
            matrix.starts.push(matrix.entries.len());
        }
        matrix.entries.shrink_to_fit();
        matrix
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The entries in the longest row.
    pub fn widest(&self) -> usize {
        self.starts.windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0)
    }

    pub fn stored(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[Entry] {
        &self.entries[self.starts[row]..self.starts[row + 1]]
    }

    /// Every entry, with its row.
    pub fn entries(&self) -> impl Iterator<Item = (usize, &Entry)> {
        (0..self.rows()).flat_map(|row| self.row(row).iter().map(move |entry| (row, entry)))
    }

    /// The expectation of `values` after a step from `row`.
    #[inline]
    pub fn dot(&self, row: usize, values: &[f64]) -> f64 {
        self.row(row).iter().map(|entry| entry.weight * values[entry.to]).sum()
    }

    pub fn apply(&self, values: &[f64]) -> Vec<f64> {
        (0..self.rows()).map(|row| self.dot(row, values)).collect()
    }

    /// The work of [`Self::then`], and no less than the entries that it gives.
    pub fn steps_then(&self, next: &Sparse) -> usize {
        self.entries.iter().map(|entry| next.row(entry.to).len()).sum()
    }

    /// This step, followed by `next`.
    pub fn then(&self, next: &Sparse) -> Sparse {
        let mut sums = vec![0.0; self.rows()];
        Sparse::from_rows(self.rows(), |row, entries| {
            for first in self.row(row) {
                for second in next.row(first.to) {
                    if sums[second.to] == 0.0 {
                        entries.push(*second);
                    }
                    sums[second.to] += first.weight * second.weight;
                }
            }
            entries.iter_mut().for_each(|entry| entry.weight = std::mem::take(&mut sums[entry.to]));
        })
    }

    /// Whether no step leads to a lower row. Expectations can then be taken in place.
    pub fn is_upper_triangular(&self) -> bool {
        self.entries().all(|(row, entry)| entry.to >= row)
    }

    pub fn scaled(&self, factor: f64) -> Sparse {
        let entries =
            self.entries.iter().map(|entry| Entry { weight: factor * entry.weight, ..*entry });
        Sparse { starts: self.starts.clone(), entries: entries.collect() }
    }
}
