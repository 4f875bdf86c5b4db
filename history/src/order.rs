//! The real-time order of events: by their lines, or by their times.

use rustc_hash::FxHashMap;

use crate::history::NO_TIME;
use crate::tables::{NONE, Outcome};
use crate::{Error, History};

/// What gives the real-time order of a history's events.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// The order of the lines.
    #[default]
    Lines,
    /// The field `time`, which all clients must take from one clock. Operations of different
    /// clients that meet at one time overlap.
    Time,
}

/// An invocation, a completion or another event, on its way to a new position.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Moment {
    time: u64,
    role: Role,
    line: u32,
    /// In the records, or in the other events.
    index: u32,
}

/// At one time, invocations go first: a tie is no proof that one operation preceded another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Invocation,
    Other,
    Completion,
}

/// Puts the events in order of time. If `clients_are_sequential`, an operation follows the one
/// before it of the same client even where their times meet.
pub(crate) fn sort(history: &mut History, clients_are_sequential: bool) -> Result<(), Error> {
    let mut moments = moments(history)?;
    moments.sort_unstable();
    if clients_are_sequential {
        let ties = moments.chunk_by_mut(|first, second| first.time == second.time);
        let lost: usize = ties.filter(|tie| tie.len() > 1).map(|tie| untie(tie, history)).sum();
        if lost > 0 {
            history.warnings.push(format!(
                "the clock is too coarse to order {lost} operations after their client's last, \
                 so they count as overlapping it"
            ));
        }
    }
    let History { tables, details, field_ranges, others, lines, by_line, .. } = history;
    *lines = [0].into_iter().chain(moments.iter().map(|moment| moment.line)).collect();
    for (moment, position) in moments.iter().zip(1..) {
        match moment.role {
            Role::Invocation => tables.records[moment.index as usize].start = position,
            Role::Completion => tables.records[moment.index as usize].end = position,
            Role::Other => others[moment.index as usize].0 = position as usize,
        }
    }
    others.sort_by_key(|other| other.0);
    let invoked = moments.iter().filter(|moment| moment.role == Role::Invocation);
    let invoked: Vec<usize> = invoked.map(|moment| moment.index as usize).collect();
    tables.records = invoked.iter().map(|&index| tables.records[index]).collect();
    *details = invoked.iter().map(|&index| details[index]).collect();
    if !field_ranges.is_empty() {
        field_ranges.resize(invoked.len(), Default::default());
        *field_ranges = invoked.iter().map(|&index| field_ranges[index]).collect();
    }
    *by_line = vec![0; invoked.len()];
    invoked.into_iter().zip(0..).for_each(|(old, new)| by_line[old] = new);
    Ok(())
}

fn moments(history: &History) -> Result<Vec<Moment>, Error> {
    let untimed = |line: u32| {
        let cause = "the order is by time, but this has none: give a number that is not negative, \
                     or a date such as 2030-01-31T12:00:00.5Z";
        Error::at(line as usize, cause)
    };
    let mut moments = Vec::with_capacity(2 * history.details.len() + history.others.len());
    for ((record, detail), index) in history.tables.records.iter().zip(&history.details).zip(0..) {
        let [began, ended] = detail.times;
        if began == NO_TIME {
            return Err(untimed(record.start));
        }
        moments.push(Moment { time: began, role: Role::Invocation, line: record.start, index });
        let time = match record.outcome {
            _ if record.end == NONE => continue,
            Outcome::Ok if ended == NO_TIME => return Err(untimed(record.end)),
            Outcome::Ok if ended < began => {
                let cause = "by its times, the operation ends before it begins";
                return Err(Error::at(record.end as usize, cause));
            }
            // Only the end of a success bounds anything.
            _ if ended == NO_TIME => began,
            _ => ended.max(began),
        };
        moments.push(Moment { time, role: Role::Completion, line: record.end, index });
    }
    let mut time = 0;
    for ((line, event), index) in history.others.iter().zip(0..) {
        time = event.time.unwrap_or(time);
        moments.push(Moment { time, role: Role::Other, line: *line as u32, index });
    }
    Ok(moments)
}

/// Restores the order of one client's events among those of one time, and returns how many
/// operations of other clients stay unordered. Doing it for two would order one client's
/// completion before the other's invocation, which nothing shows.
fn untie(tie: &mut [Moment], history: &History) -> usize {
    let process = |moment: &Moment| history.details[moment.index as usize].process;
    let mut first_success = FxHashMap::default();
    for moment in tie.iter().filter(|moment| moment.role == Role::Completion) {
        if history.tables.records[moment.index as usize].outcome == Outcome::Ok {
            first_success.entry(process(moment)).or_insert(moment.line);
        }
    }
    let follows = |moment: &&Moment| {
        moment.role == Role::Invocation
            && first_success.get(&process(moment)).is_some_and(|&line| line < moment.line)
    };
    let followers: Vec<i64> = tie.iter().filter(follows).map(process).collect();
    let Some(&chosen) = followers.first() else { return 0 };
    tie.sort_by_key(|moment| match moment.role {
        Role::Other => (Role::Other, 0),
        _ if process(moment) == chosen => (Role::Other, moment.line),
        role => (role, moment.line),
    });
    followers.into_iter().filter(|&process| process != chosen).count()
}

/// Warns if the times plainly contradict the lines. Loggers on several threads step back a little
/// now and then, so a step counts only if it is large for this history, or if steps are the rule.
pub(crate) fn warn_if_times_disagree(history: &mut History) {
    let (mut events, mut durations) = (Vec::new(), Vec::new());
    for (record, detail) in history.tables.records.iter().zip(&history.details) {
        let [began, ended] = detail.times;
        events.extend((began != NO_TIME).then_some((record.start, began)));
        if record.outcome == Outcome::Ok && ended != NO_TIME {
            events.push((record.end, ended));
            durations.extend(ended.checked_sub(began));
        }
    }
    events.sort_unstable();
    let middle = durations.len().saturating_sub(1) / 2;
    let typical = if durations.is_empty() { 1 } else { *durations.select_nth_unstable(middle).1 };
    let (mut earliest, mut latest, mut worst, mut far_behind) = (u64::MAX, (0, 0), (0, 0, 0), 0);
    for &(line, time) in &events {
        (earliest, latest) = (earliest.min(time), latest.max((time, line)));
        let step = latest.0 - time;
        far_behind += usize::from(step / 3 > typical.max(1));
        if step > worst.0 {
            worst = (step, line, latest.1);
        }
    }
    let (step, line, later) = worst;
    let is_large = step > latest.0.saturating_sub(earliest) / 10 || step / 1000 > typical.max(1);
    if is_large || far_behind > events.len() / 10 {
        history.warnings.push(format!(
            "line {line}: its time is well before that of line {later}, but lines are taken as the \
             real-time order; if these are several clients' logs, check with --order time"
        ));
    }
}
