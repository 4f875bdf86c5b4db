//! Events as columns: Jepsen's `history.txt`, and the same behind a logger's prefix.
//!
//! The columns are process, type, f, value and perhaps an error, which is free text and may run
//! over several lines. A log also holds other messages, which are skipped. `history.txt` holds
//! nothing else, so there an odd line may be a damaged event, and is refused.

use super::edn::Parser;
use super::sequence::{Stop, is_type, start, torn};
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
                log.line(trim(line), number, source.is_legacy(number), builder)?;
                source.advance(line.len() + 1, 1);
            }
            None if source.is_final() => return log.finish(trim(text), number, builder),
            None => source.refill()?,
        }
    }
}

/// Files that were joined end to end may each bring a byte order mark.
fn trim(line: &str) -> &str {
    line.trim_start_matches('\u{FEFF}').trim()
}

/// What may end a prefix that touches the process, as `[main]`, `node1|` and `grep`'s `12:` do.
const GLUE: [char; 5] = [']', '|', '>', ')', ':'];

/// What stands before the columns. The first event decides.
#[derive(Clone, Copy, PartialEq)]
enum Prefix {
    Nothing,
    /// One of Jepsen's loggers of operations, and perhaps more.
    Logger,
    Other,
}

#[derive(Default)]
struct Log {
    prefix: Option<Prefix>,
    /// Whether types are written as keywords, with a colon.
    has_colons: bool,
    /// Whether the last event may have an error that goes on.
    in_error: bool,
    /// Whether some line is a logger's, though perhaps none is an event.
    has_messages: bool,
    /// The first line that speaks of an invocation in a form that is not known, and its start.
    unread: Option<(usize, String)>,
    /// The first line that is not an event, and its start.
    stray: Option<(usize, String)>,
}

impl Log {
    fn line(
        &mut self,
        line: &str,
        number: usize,
        is_legacy: bool,
        builder: &mut Builder,
    ) -> Result<(), Error> {
        match self.columns(line) {
            Some((prefix, columns)) => {
                if self.prefix.is_none() {
                    self.prefix = Some(prefix);
                    self.has_colons = words(columns).nth(1).is_some_and(|it| it.1.starts_with(':'));
                }
                let mut fields = fields(columns).map_err(|cause| Error::at(number, cause))?;
                self.in_error = !fields.rest.is_empty() || !is_bounded(&fields);
                builder.push(number, &mut fields)?;
            }
            None if line.is_empty() || self.in_error => {}
            // Another program wrote it, in its own code page, unless it has the marks of an event.
            None if is_legacy && !words(line).any(|(_, word)| is_type(word)) => {}
            None => {
                self.has_messages = self.has_messages || is_message(line);
                let is_invoke = |word: &str| word.trim_matches([':', '"', ',']) == "invoke";
                if self.prefix.is_none() && line.split([' ', '\t', ':']).any(is_invoke) {
                    self.unread.get_or_insert_with(|| (number, start(line)));
                }
                self.stray.get_or_insert_with(|| (number, start(line)));
            }
        }
        match (&self.stray, self.prefix) {
            (Some((number, line)), Some(Prefix::Nothing)) => Err(Error::at(
                *number,
                format!("expected process, type, f and value, not `{line}`"),
            )),
            _ => Ok(()),
        }
    }

    /// Takes the last line, which has no line end.
    fn finish(mut self, last: &str, number: usize, builder: &mut Builder) -> Result<(), Error> {
        let event = self.columns(last).map(|(_, columns)| fields(columns));
        if builder.is_empty() && event.is_none() {
            if self.unread.is_none() && (self.has_messages || is_message(last)) {
                return Ok(());
            }
            let (number, line) =
                self.unread.or(self.stray).unwrap_or_else(|| (number, start(last)));
            let cause = format!("expected a history as JSON, EDN or a Jepsen log, not `{line}`");
            return Err(Error::at(number, cause));
        }
        match event {
            // Nothing closes a bare value: `12` may be what is left of `123`.
            Some(Ok(fields)) if !is_cut(&fields) => {
                if fields.value.is_some_and(|value| value.parse::<f64>().is_ok()) {
                    let doubt = "the last line has no line end, so its value may be cut short";
                    builder.warn_once(number, doubt);
                }
                self.line(last, number, false, builder)?;
            }
            _ if last.is_empty() => {}
            _ => builder.warn(torn(number)),
        }
        Ok(())
    }

    /// The part of `line` that holds an event, and what stands before it.
    fn columns<'a>(&self, line: &'a str) -> Option<(Prefix, &'a str)> {
        let is_bare = matches!(self.prefix, None | Some(Prefix::Nothing));
        if is_bare && self.is_event(line) {
            return Some((Prefix::Nothing, line));
        }
        let after = |logger| line.split_once(logger).map(|(_, message)| message.trim_start());
        if let Some(message) = ["jepsen.util", "jepsen.print"].into_iter().find_map(after) {
            let unmarked = [": ", "- "].into_iter().find_map(|mark| message.strip_prefix(mark));
            let message = unmarked.unwrap_or(message).trim_start();
            let columns = if self.is_event(message) { Some(message) } else { within(message) };
            return Some((Prefix::Logger, columns?));
        }
        match self.prefix {
            Some(Prefix::Nothing | Prefix::Logger) => None,
            // Jepsen's other loggers may quote an operation, but not before one has begun.
            None => within(line).filter(|it| it.contains(":invoke")).map(|it| (Prefix::Other, it)),
            Some(Prefix::Other) => Some((Prefix::Other, within(line)?)),
        }
    }

    fn is_event(&self, message: &str) -> bool {
        let mut words = message.split_ascii_whitespace();
        let (Some(process), Some(kind)) = (words.next(), words.next()) else { return false };
        let (is_client, is_keyword) = (process.parse::<i64>().is_ok(), kind.starts_with(':'));
        if is_type(kind) {
            let is_name = process.starts_with(':') || process == "nemesis";
            let is_word = process
                .starts_with(|first: char| first.is_alphanumeric() || first == '"')
                && !process.contains(GLUE);
            let has_f = words.next().is_some_and(|f| f.starts_with(':'));
            return match is_keyword {
                true => is_client || is_name && !is_map_key(process) || is_word && has_f,
                false => (is_client || is_name) && !(self.has_colons && self.in_error),
            };
        }
        // A client's line with a mistyped keyword is an event, and an error: skipping it would
        // lose it. Within an error, only a tab tells that from prose.
        let is_in_error = self.in_error && self.prefix == Some(Prefix::Nothing);
        is_client && is_keyword && (!is_in_error || message[process.len()..].starts_with('\t'))
    }
}

/// The words of `line`, each with its offset.
fn words(line: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    line.split_ascii_whitespace().map(|word| (word.as_ptr().addr() - line.as_ptr().addr(), word))
}

/// The columns of an event that starts anywhere in `line`: a process and two keywords.
fn within(line: &str) -> Option<&str> {
    let triples = words(line).zip(words(line).skip(1)).zip(words(line).skip(2));
    for (((at, process), (_, kind)), (_, f)) in triples {
        if kind.starts_with(':') && is_type(kind) && f.starts_with(':') {
            let glued = process.rfind(GLUE).map_or(0, |end| end + 1);
            let name = &process[glued..];
            let has_tab = line[at + process.len()..].starts_with('\t');
            let is_process = name.parse::<i64>().is_ok() || name.ends_with("nemesis") || has_tab;
            return (is_process && !name.is_empty() && !is_map_key(process))
                .then(|| &line[at + glued..]);
        }
    }
    None
}

/// Whether `word` is what precedes the type where an operation is printed as a map.
fn is_map_key(word: &str) -> bool {
    word.ends_with(":type")
}

fn is_message(line: &str) -> bool {
    let levels = ["INFO", "WARN", "WARNING", "ERROR", "DEBUG"];
    line.contains("jepsen")
        || line.split(|c: char| !c.is_alphabetic()).any(|it| levels.contains(&it))
}

/// Whether the value is the start of `nil`.
fn is_cut(fields: &Fields<'_>) -> bool {
    matches!(fields.value.as_deref(), Some(r#""n""# | r#""ni""#))
}

/// Whether the event is an invocation or a success, whose value counts and ends on its line.
fn is_bounded(fields: &Fields<'_>) -> bool {
    let is = |word: &str| fields.kind.as_ref().is_some_and(|kind| kind.eq_ignore_ascii_case(word));
    let is_nemesis = fields.process.as_ref().is_some_and(|process| process.contains("nemesis"));
    !is_nemesis && (is(r#""invoke""#) || is(r#""ok""#))
}

fn fields(columns: &str) -> Result<Fields<'_>, String> {
    let mut parser = Parser::whole(columns);
    let mut column = |name| match parser.value(0) {
        Ok(value) => Ok(Some(value)),
        Err(Stop::Incomplete) => Err(format!("the {name} is missing or is not closed")),
        Err(Stop::Malformed(_, cause)) => Err(cause),
    };
    let (process, kind, f) = (column("process")?, column("type")?, column("f")?);
    let mut fields = Fields { process, kind, f, ..Fields::default() };
    let text = parser.rest().trim();
    if fields.process.as_ref().is_some_and(|process| process.contains("nemesis")) {
        let value = parser.value(0).ok().filter(|_| parser.rest().trim().is_empty());
        fields.value = Some(value.unwrap_or_else(|| quote(text).into()));
        return Ok(fields);
    }
    let (column, rest) = text.split_once('\t').unwrap_or((text, ""));
    let first = column.split(' ').next().unwrap_or(column);
    let is_prose =
        first.starts_with(char::is_alphabetic) && !matches!(first, "nil" | "true" | "false");
    // Old versions of Jepsen print strings without quotes.
    let (value, error) = match (is_prose && first != column, parser.value(0)) {
        (true, _) => (quote(column).into(), rest),
        (_, Ok(value)) => (value, parser.rest().trim()),
        (_, Err(_)) if !is_bounded(&fields) => ("null".into(), text),
        (_, Err(Stop::Incomplete)) => return Err("the value is missing or is not closed".into()),
        (_, Err(Stop::Malformed(_, cause))) => return Err(cause),
    };
    fields.value = Some(value);
    fields.rest.extend((!error.is_empty()).then(|| ("error".into(), quote(error).into())));
    Ok(fields)
}
