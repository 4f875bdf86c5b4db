//! Which events are a client's operations, and the numbers of clients that have names.

use super::Builder;
use crate::function::Function;
use crate::text::excerpt;
use crate::{Error, Kind, Process, json};

impl Builder {
    /// The number of the client whose operation this event is part of. A fault has none, and nor
    /// has a client's note: an `info` about something that it did not invoke.
    #[inline]
    pub(super) fn client(
        &mut self,
        line: usize,
        process: &Process,
        kind: Kind,
        f: &str,
    ) -> Option<i64> {
        let number = self.number_of(process)?;
        if matches!(process, Process::Client(_)) && kind != Kind::Info {
            return Some(number);
        }
        let (tables, function) = (&self.history.tables, Function::of(f));
        let open = self.open.get(number).map(|index| tables.records[index].f);
        let is_operation = match (kind, open) {
            (Kind::Invoke, _) => function != Function::Unknown,
            (_, Some(open)) => {
                f.is_empty() || tables.names.is(open.into(), f) || function != Function::Unknown
            }
            (Kind::Info, None) => {
                use Function::{Add, Delete, Transaction};
                function.stores() || matches!(function, Delete | Add | Transaction)
            }
            (_, None) => false,
        };
        if !is_operation
            && (kind == Kind::Invoke || kind == Kind::Ok && function != Function::Unknown)
        {
            let (who, f) = (self.who(number), excerpt(f));
            self.warn_first(line, "unjudged", || {
                format!("the `{f}` of process {who} is not judged")
            });
            self.unjudged.entry(number).or_insert((line, f));
        }
        is_operation.then_some(number)
    }

    /// The number of `process`, unless it is the nemesis.
    #[inline]
    pub(super) fn number_of(&mut self, process: &Process) -> Option<i64> {
        match process {
            Process::Client(number) => Some(*number),
            Process::Named(name) if is_nemesis(name) => None,
            Process::Named(name) => Some(self.named(name)),
        }
    }

    pub(super) fn named(&mut self, name: &str) -> i64 {
        i64::MIN + i64::from(self.names.intern(name))
    }

    /// The number in `names` of the client `process`, if it has a name.
    fn name_index(&self, process: i64) -> Option<u32> {
        let index = u32::try_from(process.abs_diff(i64::MIN)).ok()?;
        ((index as usize) < self.names.count()).then_some(index)
    }

    pub(super) fn who(&self, process: i64) -> String {
        self.name_index(process).map_or(process.to_string(), |at| excerpt(self.names.get(at)))
    }

    /// Gives the clients that have names the numbers after the highest in use.
    pub(super) fn number_named_clients(&mut self) -> Result<(), Error> {
        // Leaving out some of a client's operations would make nonsense of the rest.
        let partial =
            self.history.details.iter().find_map(|it| self.unjudged.get_key_value(&it.process));
        if let Some((&process, (line, f))) = partial {
            let who = self.who(process);
            return Err(Error::at(
                *line,
                format!("{who} is a client, but its `{f}` is unknown or was not invoked"),
            ));
        }
        let processes = self.history.details.iter().map(|detail| detail.process);
        let highest = processes.filter(|&process| self.name_index(process).is_none()).max();
        let first = highest.map_or(0, |highest| highest.wrapping_add(1));
        for index in 0..self.history.details.len() {
            if let Some(name) = self.name_index(self.history.details[index].process) {
                self.history.details[index].process = first.wrapping_add(name.into());
            }
        }
        self.history.client_names = (first, std::mem::take(&mut self.names));
        Ok(())
    }
}

fn is_nemesis(name: &str) -> bool {
    name.as_bytes().windows(7).any(|word| word.eq_ignore_ascii_case(b"nemesis"))
}

/// A process that is not a bare integer.
pub(super) fn parse_process(json: &str) -> Result<Process, String> {
    let name = match json::unquote(json) {
        Some(name) => name,
        // Some clients draw their numbers from all 64 bits.
        None if crate::number::is_digits(json) => json.into(),
        None => return Err(format!("`process` is {}, not an integer or a name", excerpt(json))),
    };
    let name = name.strip_prefix(':').unwrap_or(&name);
    let number = name.parse().ok().filter(|number: &i64| number.to_string() == name);
    Ok(number.map_or_else(|| Process::Named(name.to_owned()), Process::Client))
}
