//! Events as columns: Jepsen's `history.txt`, and the same behind a logger's prefix.
//!
//! The columns are process, type, f, value and perhaps an error, which is free text. A log also
//! holds other messages, which are skipped; `history.txt` holds nothing else.

use super::edn::Parser;
use super::sequence::{Stop, start, torn};
use crate::Error;
use crate::builder::Builder;
use crate::fields::Fields;
use crate::json::quote;
use crate::source::Source;

pub(super) fn parse(source: &mut Source<'_>, builder: &mut Builder) -> Result<(), Error> {
    let mut log = Log::default();
    loop {
        let (text, number) = (source.text(), source.line());
        match text.split_once('\n') {
            Some((line, _)) => {
                log.line(line, number, builder)?;
                source.advance(line.len() + 1, 1);
            }
            None if source.is_final() => return log.finish(text, number, builder),
            None => source.refill()?,
        }
    }
}

#[derive(Default)]
struct Log {
    /// Whether events stand behind a logger's prefix. The first event decides.
    prefixed: Option<bool>,
    /// The first line that is not an event, and its start.
    stray: Option<(usize, String)>,
}

impl Log {
    fn line(&mut self, line: &str, number: usize, builder: &mut Builder) -> Result<(), Error> {
        let line = line.trim();
        match self.columns(line) {
            Some(columns) => {
                self.prefixed.get_or_insert(columns.len() < line.len());
                builder
                    .push(number, &fields(columns).map_err(|cause| Error::at(number, cause))?)?;
            }
            None if line.is_empty() => {}
            None => _ = self.stray.get_or_insert_with(|| (number, start(line))),
        }
        match (&self.stray, self.prefixed) {
            (Some((number, line)), Some(false)) => Err(Error::at(
                *number,
                format!("expected process, type, f and value, not `{line}`"),
            )),
            _ => Ok(()),
        }
    }

    /// Takes the last line, which has no line end.
    fn finish(mut self, last: &str, number: usize, builder: &mut Builder) -> Result<(), Error> {
        let event = self.columns(last.trim()).map(fields);
        if builder.is_empty() && event.is_none() {
            let (number, line) = self.stray.unwrap_or_else(|| (number, start(last)));
            let cause = format!("expected a history as JSON, EDN or a Jepsen log, not `{line}`");
            return Err(Error::at(number, cause));
        }
        match event {
            // Nothing closes a bare value: `12` may be what is left of `123`.
            Some(Ok(fields)) if !is_cut(&fields) => {
                if fields.value.is_some_and(|value| value.parse::<f64>().is_ok()) {
                    let doubt = "the last line has no line end, so its value may be cut short";
                    builder.warn(format!("line {number}: {doubt}"));
                }
                self.line(last, number, builder)?;
            }
            _ if last.trim().is_empty() => {}
            _ => builder.warn(torn(number)),
        }
        Ok(())
    }

    /// The part of `line` that holds an event: all of it, or what follows the logger's name.
    fn columns<'a>(&self, line: &'a str) -> Option<&'a str> {
        if self.prefixed != Some(true) && is_event(line) {
            return Some(line);
        }
        let after = |logger| line.split_once(logger).map(|(_, message)| message);
        let message = ["jepsen.util", "jepsen.print"].into_iter().find_map(after)?.trim_start();
        let message =
            [": ", "- "].into_iter().find_map(|mark| message.strip_prefix(mark)).unwrap_or(message);
        is_event(message).then(|| message.trim_start())
    }
}

/// Whether the value is the start of `nil`.
fn is_cut(fields: &Fields<'_>) -> bool {
    matches!(fields.value.as_deref(), Some(r#""n""# | r#""ni""#))
}

fn is_event(message: &str) -> bool {
    let mut words = message.split_ascii_whitespace();
    let (Some(process), Some(kind)) = (words.next(), words.next()) else { return false };
    let is_client = process.parse::<i64>().is_ok();
    let name = kind.strip_prefix(':').unwrap_or(kind);
    let is_kind =
        ["invoke", "ok", "fail", "info"].iter().any(|kind| name.eq_ignore_ascii_case(kind));
    // A client's line with a mistyped keyword is an event, and an error: skipping it would lose it.
    (is_client && kind.starts_with(':'))
        || (is_kind && (is_client || process.starts_with(':') || process == "nemesis"))
}

fn fields(columns: &str) -> Result<Fields<'_>, String> {
    let mut parser = Parser::whole(columns);
    let mut column = |name| match parser.value(0) {
        Ok(value) => Ok(Some(value)),
        Err(Stop::Incomplete) => Err(format!("the {name} is missing or is not closed")),
        Err(Stop::Malformed(_, cause)) => Err(cause),
    };
    let (process, kind, f) = (column("process")?, column("type")?, column("f")?);
    let is_client = process.as_ref().is_some_and(|process| !process.starts_with('"'));
    let mut fields = Fields { process, kind, f, ..Fields::default() };
    let text = parser.rest().trim();
    let (column, rest) = text.split_once('\t').unwrap_or((text, ""));
    let first = column.split(' ').next().unwrap_or(column);
    let is_prose =
        first.starts_with(char::is_alphabetic) && !matches!(first, "nil" | "true" | "false");
    if is_client && is_prose && first != column {
        // Old versions of Jepsen print strings without quotes.
        fields.value = Some(quote(column).into());
        fields.rest.extend((!rest.is_empty()).then(|| ("error".into(), quote(rest).into())));
    } else if is_client {
        fields.value = Some(parser.value(0).map_err(|stop| match stop {
            Stop::Incomplete => "the value is missing or is not closed".to_owned(),
            Stop::Malformed(_, cause) => cause,
        })?);
        let error = parser.rest().trim();
        if !error.is_empty() {
            fields.rest.push(("error".into(), quote(error).into()));
        }
    } else {
        let value = parser.value(0).ok().filter(|_| parser.rest().trim().is_empty());
        fields.value = Some(value.unwrap_or_else(|| quote(text).into()));
    }
    Ok(fields)
}
