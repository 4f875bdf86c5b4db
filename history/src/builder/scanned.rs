//! Records scanned events, without going through their text again.

use std::hint::select_unpredictable;

use super::recent::Recent;
use super::{Builder, ClientEvent, invocation, plain_function};
use crate::batch::{Batch, Scanned, Token};
use crate::fields::Spellings;
use crate::function::Function;
use crate::history::NO_TIME;
use crate::interned::Texts;
use crate::limits::MAX_COUNT;
use crate::platform::reserve_large;
use crate::tables::{NONE, Outcome, Tables, add_value};
use crate::{Error, History, Kind, Process, json};

/// The most events that are recorded in one go.
const RUN: usize = 64;

/// For each [`Kind`], all ones if it ends an operation.
static IF_COMPLETION: [u32; 4] = [0, u32::MAX, u32::MAX, u32::MAX];

/// The next event of a batch, and where in the text the parser stands.
struct Cursor {
    index: usize,
    offset: u32,
    line: usize,
}

impl Cursor {
    #[inline(always)]
    fn pass(&mut self, event: &Scanned) {
        self.index += 1;
        self.offset += u32::from(event.length);
        self.line += usize::from(event.lines);
    }
}

impl Builder {
    /// The file's names for its fields, once they are settled, if it lists events.
    pub(crate) fn spellings_to_scan(&self) -> Option<&Spellings> {
        let lists_events = self.call_list.is_none() && self.first_uninvoked.is_none();
        (lists_events && !self.history.details.is_empty()).then_some(&self.spellings)
    }

    /// Records the events of `batch` from `index`, which is on `line`, for as long as each follows
    /// the last and is part of an operation. Moves both past them, and returns their length.
    pub(crate) fn push_scanned(
        &mut self,
        batch: &Batch,
        index: &mut usize,
        line: &mut usize,
    ) -> Result<usize, Error> {
        if self.clock.scales() {
            return Ok(0);
        }
        let mut recent = self.recent.take().unwrap_or_else(|| {
            self.open.make_slots();
            Recent::new()
        });
        self.make_room(batch.events.len() - *index + RUN);
        let start = batch.events[*index].start;
        let mut cursor = Cursor { index: *index, offset: start, line: *line };
        let mut run = 2;
        while let Some(event) =
            batch.events.get(cursor.index).filter(|it| it.start == cursor.offset)
        {
            let (first, Tables { names, keys, .. }) = (cursor.index, &self.history.tables);
            if recent.target(event.f, event.key, names, keys).is_some() {
                self.record_run(batch, run, &mut cursor, &mut recent)?;
                // Getting ready for a long run is wasted where runs are short.
                run = (4 * (cursor.index - first)).clamp(2, RUN);
            }
            if cursor.index > first {
                continue;
            }
            let failed = |cause| Error::at(cursor.line, cause);
            let Some(operation) = self.record_one(cursor.line, event, batch).map_err(failed)?
            else {
                break;
            };
            self.record_fields(operation, batch, cursor.index).map_err(failed)?;
            cursor.pass(event);
        }
        (*index, *line, self.recent) = (cursor.index, cursor.line, Some(recent));
        Ok((cursor.offset - start) as usize)
    }

    /// Once a history proves long, gives its tables room for `more` operations and far beyond.
    /// Room that is never used is never paid for, and tables that move lose their huge pages.
    fn make_room(&mut self, more: usize) {
        const LONG: usize = 50_000;
        let History { tables, details, .. } = &mut self.history;
        if details.len() >= LONG && details.capacity() - details.len() < more {
            let more = details.len().max(2_000_000);
            reserve_large(&mut tables.records, more);
            reserve_large(details, more);
            if tables.values.count() >= LONG / 4 {
                tables.values.reserve_large(more);
            }
        }
    }

    /// Records `event` as the plain parser would, unless it is no part of an operation.
    fn record_one(
        &mut self,
        line: usize,
        event: &Scanned,
        batch: &Batch,
    ) -> Result<Option<(usize, Kind)>, String> {
        let [f, key, value] = &mut [[0; 8]; 3];
        let Some(f) = json::unquote(batch.text(event.f, f)) else { return Ok(None) };
        let (f, kind, time) = (&*plain_function(&f), event.kind, event.time);
        let process = Process::Client(event.process.into());
        let Some(process) = self.client(line, &process, kind, f) else { return Ok(None) };
        let key = Some(batch.text(event.key, key)).filter(|&key| !matches!(key, "" | "null"));
        let value = Some(batch.text(event.value, value)).filter(|value| !value.is_empty());
        self.record(line, &ClientEvent { time, process, kind, f, key, value }).map(Some)
    }

    fn record_fields(
        &mut self,
        operation: (usize, Kind),
        batch: &Batch,
        index: usize,
    ) -> Result<(), String> {
        batch.fields_of(index).iter().try_for_each(|&(name, value)| {
            self.field(operation, batch.text(name, &mut [0; 8]), batch.text(value, &mut [0; 8]))
        })
    }

    /// Records up to `run` events as [`pair`](Self::pair) does, with their other fields.
    fn record_run(
        &mut self,
        batch: &Batch,
        run: usize,
        cursor: &mut Cursor,
        recent: &mut Recent,
    ) -> Result<(), Error> {
        if self.counting || cursor.line + RUN * usize::from(u8::MAX) > MAX_COUNT {
            return Ok(());
        }
        let (first, mut line, mut operations) = (cursor.index, cursor.line, [0; RUN]);
        let events = &batch.events[first..batch.events.len().min(first + run)];
        self.pair(batch, events, cursor, recent, &mut operations);
        if !batch.fields.is_empty() {
            for ((index, event), operation) in (first..cursor.index).zip(events).zip(operations) {
                let recorded = self.record_fields((operation as usize, event.kind), batch, index);
                recorded.map_err(|cause| Error::at(line, cause))?;
                line += usize::from(event.lines);
            }
        }
        Ok(())
    }

    /// Records `events` and notes their `operations`, for as long as they have a known `f` and key
    /// that are short, and fit what is open.
    ///
    /// Invocations and completions come in no order, so a branch between them would often be
    /// wrong. Blank records are laid out ahead instead, and both fill in their half of one.
    #[inline(never)]
    fn pair(
        &mut self,
        batch: &Batch,
        events: &[Scanned],
        cursor: &mut Cursor,
        recent: &mut Recent,
        operations: &mut [u32; RUN],
    ) {
        let History { tables, details, .. } = &mut self.history;
        let Tables { records, names, functions, keys, values, .. } = tables;
        let Some(mut slots) = self.open.slots() else { return };
        let mut count = records.len();
        let room = count + events.len() / 2 + 4;
        let (blank_record, blank_detail) = invocation(NONE, NO_TIME, 0, 0, NONE, NONE);
        records.resize(room, blank_record);
        details.resize(room, blank_detail);
        let (all_records, all_details) = (&mut records[..room], &mut details[..room]);
        let has_value = &mut self.has_value[..];
        let (mut here, mut last) = (Cursor { ..*cursor }, self.last);
        let (mut latest_time, mut time_steps_back) = (self.latest_time, false);

        for (event, operation) in events.iter().zip(operations) {
            let is_given = event.value != Token::ABSENT;
            let value = select_unpredictable(is_given, event.value, Token::NULL);
            if event.start != here.offset || here.line <= last {
                break;
            }
            let (is_invocation, process) = (event.kind == Kind::Invoke, event.process.into());
            let Some(target) = recent.target(event.f, event.key, names, keys) else { break };
            let Some(slot) = slots.fitting(process, is_invocation) else { break };
            let index = select_unpredictable(is_invocation, count, slot.index());
            let (Some(record), Some(detail)) =
                (all_records.get_mut(index), all_details.get_mut(index))
            else {
                break;
            };
            let mismatch = u32::from(record.f ^ target.f) | (record.key ^ target.key);
            // Any plainer test of the kind is compiled to a branch.
            if mismatch & IF_COMPLETION[event.kind as usize] != 0 {
                break;
            }
            let side = usize::from(!is_invocation);
            if let Kind::Invoke | Kind::Ok = event.kind {
                let id = if value.is_short() {
                    recent.value(value, || values.intern_word(value.0))
                } else {
                    let echoed = (!is_invocation).then_some(record.input);
                    long_value(batch, value, echoed, functions[usize::from(target.f)], values)
                };
                *select_unpredictable(is_invocation, &mut record.input, &mut record.output) = id;
                record.outcome = select_unpredictable(is_invocation, Outcome::Unknown, Outcome::Ok);
                has_value[usize::from(target.f)][side] |= is_given;
            } else if value != Token::NULL && values.is(record.input, "null") {
                // An update that was invoked bare may say here what it tried to store.
                break;
            } else if event.kind == Kind::Fail {
                record.outcome = Outcome::Fail;
            }
            (record.f, record.key) = (target.f, target.key);
            *select_unpredictable(is_invocation, &mut record.start, &mut record.end) =
                here.line as u32;
            (detail.process, detail.times[side]) = (process, event.time);
            slot.set(process, select_unpredictable(is_invocation, index as u32, NONE));
            if event.time != NO_TIME {
                time_steps_back |= event.time < latest_time;
                latest_time = event.time;
            }
            (*operation, last) = (index as u32, here.line);
            count += usize::from(is_invocation);
            here.pass(event);
        }

        records.truncate(count);
        details.truncate(count);
        (*cursor, self.last, self.latest_time) = (here, last, latest_time);
        self.time_steps_back |= time_steps_back;
    }
}

/// The number in `values` of `value`, which may well be that of the invocation.
#[inline(never)]
fn long_value(
    batch: &Batch,
    value: Token,
    invoked: Option<u32>,
    function: Function,
    values: &mut Texts,
) -> u32 {
    let scratch = &mut [0; 8];
    let json = batch.text(value, scratch);
    invoked.filter(|&id| values.is(id, json)).unwrap_or_else(|| add_value(values, function, json))
}
