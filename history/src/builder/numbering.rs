//! The number by which messages name an event: its line, or its rank if events share lines.

use super::Builder;
use crate::History;
use crate::limits::MAX_COUNT;
use crate::tables::NONE;

impl Builder {
    /// The number of the event on `line`: the line itself, until two events share one.
    pub(super) fn number(&mut self, line: usize) -> Result<u32, String> {
        if line <= self.last && !self.counting {
            self.count_events();
        }
        self.last = if self.counting { self.last + 1 } else { line };
        if self.last > MAX_COUNT {
            return Err(format!("the history has over {MAX_COUNT} lines"));
        }
        Ok(self.last as u32)
    }

    fn count_events(&mut self) {
        let History { tables, others, .. } = &mut self.history;
        let mut lines: Vec<u32> = tables.records.iter().flat_map(|op| [op.start, op.end]).collect();
        lines.extend(others.iter().map(|other| other.0 as u32));
        lines.retain(|&line| line != NONE);
        lines.sort_unstable();
        lines.dedup();
        let rank = |line| lines.binary_search(&line).map_or(NONE, |index| index as u32 + 1);
        for record in &mut tables.records {
            (record.start, record.end) = (rank(record.start), rank(record.end));
        }
        for (line, _) in others {
            *line = rank(*line as u32) as usize;
        }
        (self.last, self.counting) = (lines.len(), true);
        let item = if self.call_list.is_some() { "operation" } else { "event" };
        self.warn(format!("{item}s share lines, so \"line N\" means the Nth {item}"));
    }
}
