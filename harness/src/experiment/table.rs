//! Rows of figures, as Markdown that reads well on a terminal too, or as CSV.

pub(super) struct Table(Vec<Vec<String>>);

impl Table {
    pub(super) fn new(headings: impl IntoIterator<Item = impl ToString>) -> Table {
        let mut table = Table(Vec::new());
        table.push(headings);
        table
    }

    pub(super) fn push(&mut self, row: impl IntoIterator<Item = impl ToString>) {
        self.0.push(row.into_iter().map(|cell| cell.to_string()).collect());
    }

    pub(super) fn markdown(&self) -> String {
        let width = |column: usize| self.0.iter().map(|row| row[column].chars().count()).max();
        let widths: Vec<_> = (0..self.0[0].len()).filter_map(width).collect();
        let rule: Vec<_> = widths.iter().map(|&width| "-".repeat(width)).collect();
        let line = |row: &Vec<String>| {
            let cells = row.iter().zip(&widths).map(|(cell, width)| format!("| {cell:width$} "));
            cells.collect::<String>() + "|\n"
        };
        self.0[..1].iter().chain([&rule]).chain(&self.0[1..]).map(line).collect()
    }

    pub(super) fn csv(&self) -> String {
        let quoted = |cell: &String| match cell.contains([',', '"', '\n']) {
            true => format!("\"{}\"", cell.replace('"', "\"\"")),
            false => cell.clone(),
        };
        self.0
            .iter()
            .map(|row| row.iter().map(quoted).collect::<Vec<_>>().join(",") + "\n")
            .collect()
    }
}
