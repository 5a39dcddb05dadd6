//! Where the entries of a sparse matrix are.

/// A matrix stored by columns, and where each of the given entries went.
pub struct Pattern {
    pub starts: Vec<u32>,
    pub rows: Vec<u32>,
    pub places: Vec<u32>,
}

impl Pattern {
    /// `entries` are rows and columns. Those that repeat share a place.
    pub fn of(entries: &[[u32; 2]], columns: usize) -> Pattern {
        let mut ends = vec![0; columns + 1];
        entries.iter().for_each(|&[_, column]| ends[column as usize + 1] += 1);
        (0..columns).for_each(|column| ends[column + 1] += ends[column]);
        let mut sorted = vec![(0, 0); entries.len()];
        for (index, &[row, column]) in (0_u32..).zip(entries) {
            sorted[ends[column as usize]] = (row, index);
            ends[column as usize] += 1;
        }
        let (mut starts, mut rows, mut places) = (vec![0], Vec::new(), vec![0; entries.len()]);
        for column in 0..columns {
            let own = &mut sorted[if column == 0 { 0 } else { ends[column - 1] }..ends[column]];
            own.sort_unstable_by_key(|&(row, _)| row);
            for same in own.chunk_by(|a, b| a.0 == b.0) {
                same.iter().for_each(|&(_, index)| places[index as usize] = rows.len() as u32);
                rows.push(same[0].0);
            }
            starts.push(rows.len() as u32);
        }
        Pattern { starts, rows, places }
    }

    /// The rows of the entries in a column, in rising order.
    pub fn column(&self, column: usize) -> &[u32] {
        &self.rows[self.starts[column] as usize..self.starts[column + 1] as usize]
    }
}
