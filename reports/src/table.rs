//! Rows of figures, as Markdown that reads well on a terminal too, or as CSV.

/// The first row holds the headings.
pub struct Table(Vec<Vec<String>>);

impl Table {
    /// A table with no rows yet.
    pub fn new(headings: impl IntoIterator<Item = impl ToString>) -> Table {
        Table(vec![headings.into_iter().map(|heading| heading.to_string()).collect()])
    }

    /// Adds a row, which has a cell for each heading.
    pub fn push(&mut self, row: impl IntoIterator<Item = impl ToString>) {
        self.0.push(row.into_iter().map(|cell| cell.to_string()).collect());
    }

    /// With the columns lined up.
    pub fn markdown(&self) -> String {
        let mut table = comfy_table::Table::new();
        table.load_preset(comfy_table::presets::ASCII_MARKDOWN);
        format!("{}\n", table.set_header(&self.0[0]).add_rows(&self.0[1..]))
    }

    /// With the headings as the first record.
    pub fn csv(&self) -> std::io::Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        self.0.iter().try_for_each(|row| writer.write_record(row))?;
        writer.into_inner().map_err(|error| error.into_error())
    }
}
