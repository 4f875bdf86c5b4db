//! Holds each sentence of an explanation against the history. A sentence of a form that is not
//! listed here fails, so a new explanation cannot go unchecked.

use quorate_checker::{Model, Violation};
use quorate_history::{Call, History, Outcome};

use super::plain::Search;
use crate::oracle::{Act, Op};

/// The text in each `{}` of `form`, if `text` has that form.
pub(super) fn fit<'a>(form: &str, text: &'a str) -> Option<Vec<&'a str>> {
    let Some((fixed, form)) = form.split_once("{}") else { return (form == text).then(Vec::new) };
    let text = text.strip_prefix(fixed)?;
    let ends =
        text.char_indices().skip(1).map(|(at, _)| at).chain([text.len()]).filter(|&end| end > 0);
    ends.into_iter().find_map(|end| Some([vec![&text[..end]], fit(form, &text[end..])?].concat()))
}

fn shown(json: &str) -> String {
    if json.len() <= 48 {
        json.to_owned()
    } else {
        format!("{}…{}", &json[..16], &json[json.len() - 28..])
    }
}

/// How an explanation should name `call`, after "the".
fn phrase(call: &Call<'_>) -> String {
    let (f, line, argument) = (call.f(), call.line(), shown(call.argument().as_json()));
    let result = call.result().map_or(String::new(), |result| shown(result.as_json()));
    let doubt = if call.outcome() == Outcome::Unknown { " (outcome unknown)" } else { "" };
    match f {
        "read" | "get" => format!("{f} of {result} on line {line}"),
        "cas" => format!("cas {argument} on line {line}{doubt}"),
        _ if call.changed() == Some(false) => {
            format!("refused {f} on line {line} (which found {result})")
        }
        _ => format!("{f} of {argument} on line {line}{doubt}"),
    }
}

/// The sentences of `text`, with `#7` for each true mention of the operation on line 7.
pub(super) fn split(history: &History, text: &str) -> Vec<String> {
    let number = |rest: &str| rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok();
    let mut lines: Vec<usize> = text.split("on line ").skip(1).filter_map(number).collect();
    lines.sort_unstable_by(|a, b| b.cmp(a));
    let mut text = text.trim_end_matches('.').to_owned();
    for call in lines.into_iter().filter_map(|line| history.operation(line)) {
        for article in ["the", "The"] {
            text =
                text.replace(&format!("{article} {}", phrase(&call)), &format!("#{}", call.line()));
        }
    }
    text.split(". ").map(|sentence| sentence[..1].to_lowercase() + &sentence[1..]).collect()
}

#[track_caller]
pub(crate) fn check(history: &History, ops: &[Op], model: Model, violation: &Violation) {
    let facts = Facts { history, ops, model, violation };
    for sentence in split(history, &violation.explanation) {
        let truth = facts.of_values(&sentence).or_else(|| facts.of_versions(&sentence));
        let listing = || {
            history
                .operations()
                .map(|call| format!("{call:?} {:?} {:?}\n", call.revises(), call.version()))
                .collect::<String>()
        };
        let truth = truth.or_else(|| facts.of_hints(&sentence));
        assert_eq!(truth, Some(true), "{}{sentence}\n{violation:#?}", listing());
    }
}

struct Facts<'a> {
    history: &'a History,
    ops: &'a [Op],
    model: Model,
    violation: &'a Violation,
}

/// Tries each form in turn, with its holes bound to the names, and gives the truth of the first.
macro_rules! forms {
    ($text:expr; $($form:literal, [$($hole:pat),*] => $truth:expr,)*) => {{
        $(if let Some(&[$($hole),*]) = $crate::differential::sentences::fit($form, $text).as_deref() {
            return Some($truth);
        })*
        None
    }};
}
pub(super) use forms;

fn end(op: &Op) -> usize {
    op.end.unwrap_or(usize::MAX)
}

fn written(op: &Op) -> Option<&str> {
    match &op.act {
        Act::Write(value) | Act::Append(value) | Act::Revise { value, .. } => Some(value),
        Act::Cas(expected, new) if expected != new => Some(new),
        _ => None,
    }
}

fn found(op: &Op) -> Option<&str> {
    match &op.act {
        Act::Read(value) | Act::Cas(value, _) | Act::Find { value, .. } => Some(value),
        _ => None,
    }
}

/// The version that a successful operation found or produced.
fn version(op: &Op) -> Option<i64> {
    match op.act {
        Act::Find { version, .. } | Act::Revise { version, .. } => op.end.map(|_| version),
        _ => None,
    }
}

fn revises(op: &Op) -> Option<i64> {
    match op.act {
        Act::Revise { revises, .. } => Some(revises),
        Act::Find { refused, .. } => refused,
        _ => None,
    }
}

/// An integer, or the version that stands for it where versions are strings.
fn number(text: &str) -> i64 {
    text.trim_matches(['"', 'v', '#']).parse().unwrap_or_else(|_| panic!("no number: {text}"))
}

impl Facts<'_> {
    /// The operation named as `#7`, or by its line alone.
    fn op(&self, name: &str) -> &Op {
        self.ops.iter().find(|op| op.start as i64 == number(name)).expect(name)
    }

    fn listed(&self, names: &str) -> Vec<&Op> {
        names.split([',', ' ']).filter(|word| word.starts_with('#')).map(|it| self.op(it)).collect()
    }

    fn before(&self, first: &str, second: &str) -> bool {
        self.op(first).precedes(self.op(second))
    }

    /// Whether `name`, a value with perhaps its version, fits `value` as `op` has it.
    fn is(&self, name: &str, op: &Op, value: Option<&str>) -> bool {
        let (name, at) =
            name.split_once(" at version ").map_or((name, None), |it| (it.0, Some(number(it.1))));
        let json = |value: &str| match value {
            "" if self.model != Model::Kv => "null".to_owned(),
            _ => shown(&format!("{value:?}")),
        };
        value.is_some_and(|value| json(value) == name)
            && at.zip(version(op)).is_none_or(|it| it.0 == it.1)
    }

    fn finds(&self, op: &str, name: &str) -> bool {
        self.is(name, self.op(op), found(self.op(op)))
    }

    /// The operations that wrote `name`, or may have.
    fn writers(&self, name: &str) -> Vec<&Op> {
        self.ops.iter().filter(|op| self.is(name, op, written(op))).collect()
    }

    fn is_initial(&self, name: &str) -> bool {
        ["null", "\"\"", "null at version 0"].contains(&name)
    }

    /// Whether the register can have held `name` only once. Of versions, only one write can.
    fn is_once(&self, name: &str) -> bool {
        let writers =
            self.writers(name).into_iter().filter(|op| op.end.is_some() || revises(op).is_none());
        writers.count() + usize::from(self.is_initial(name)) <= 1
    }

    /// Whether `name` comes from `source` by cas alone.
    fn descends(&self, name: &str, source: &str) -> bool {
        let parent =
            |op: &&Op| self.ops.iter().find(|it| written(it).is_some() && written(it) == found(op));
        let chain = std::iter::successors(self.writers(name).first().copied(), parent);
        self.is_once(name) && chain.take(self.ops.len()).any(|cas| self.is(source, cas, found(cas)))
    }

    /// How many versions are mentioned that no successful write produced, `except` one.
    fn unproduced(&self, except: i64) -> usize {
        let is_produced = |op: &Op, at: i64| {
            let is_same = |it: &Op| found(op).is_none() || written(it) == found(op);
            at == 0 && found(op).is_none_or(str::is_empty)
                || self
                    .ops
                    .iter()
                    .any(|it| written(it).is_some() && version(it) == Some(at) && is_same(it))
        };
        let mentions = self.ops.iter().filter_map(|op| {
            let at = if found(op).is_some() { version(op) } else { revises(op) }?;
            (!is_produced(op, at) && (at != except || found(op).is_some()))
                .then_some((at, found(op)))
        });
        mentions.collect::<std::collections::HashSet<_>>().len()
    }

    fn of_values(&self, text: &str) -> Option<bool> {
        forms! { text;
            "{} needs the register to hold {}, but nothing wrote that", [a, value] => {
                let writers = self.writers(value);
                let (unknown, known): (Vec<&Op>, Vec<_>) =
                    writers.iter().partition(|op| op.end.is_none() && value.contains("version"));
                // A write of unknown outcome produces one version at most.
                let in_time = unknown.iter().filter(|op| op.start < end(self.op(a))).count();
                self.finds(a, value) && known.is_empty() && !self.is_initial(value)
                    && (in_time == 0 || in_time < self.unproduced(i64::MIN))
            },
            "{} needs the register to hold {}, but nothing had begun to write that when it \
             finished; line {} is the first to", [a, value, first] => {
                self.finds(a, value) && !self.is_initial(value)
                    && self.writers(value).iter().map(|op| op.start).min() == Some(self.op(first).start)
                    && self.before(a, first)
            },
            "{} comes too late to find the initial value: {} had finished before it began", [a, b] => {
                let newer = self.op(b);
                found(self.op(a)) == Some("") && self.before(b, a) && written(newer).or(found(newer)) != Some("")
            },
            "{} comes too late: {} had finished before it began, and had itself begun after the \
             last write of {}, on line {}, finished", [a, b, value, last] => {
                let begun = self.writers(value).into_iter().filter(|op| op.start < end(self.op(a)));
                self.finds(a, value) && self.before(b, a) && self.before(last, b)
                    && begun.max_by_key(|op| end(op)).is_some_and(|op| op.start == self.op(last).start)
            },
            "no write of {} can come between lines {} and {}", [value, first, second] => {
                let is_outside = |op: &&Op| op.precedes(self.op(first)) || self.op(second).precedes(op);
                self.writers(value).iter().all(is_outside)
            },
            "line {} did take effect, as {} shows", [update, b] => {
                let (update, b) = (self.op(update), self.op(b));
                let through_cas = matches!(update.act, Act::Write(_) | Act::Cas(..))
                    && self.ops.iter().any(|op| op.end.is_none() && found(op) == written(update));
                update.end.is_none() && update.start < end(b)
                    && (found(b) == written(update) || revises(b).is_some() || through_cas)
            },
            "nothing but line {} leads to what {} found", [update, b] => {
                let [new, old] = [found(self.op(b)), written(self.op(update))].map(|it| format!("{:?}", it.unwrap()));
                self.is_once(&old) && (new == old || self.descends(&new, &old))
            },
            "{} and {} both replaced {}, which the register held only once", [a, b, value] => {
                self.finds(a, value) && self.finds(b, value) && a != b && self.is_once(value)
            },
            "{} finished before {} began, but that is the only write of {}", [a, b, value] => {
                self.before(a, b) && self.finds(a, value) && self.is_once(value)
                    && self.is(value, self.op(b), written(self.op(b)))
            },
            "{} finished before {} began, but {} was gone by then, and is written only once", [a, b, value] => {
                self.before(a, b) && self.finds(a, value) && self.finds(b, value) && self.is_once(value)
                    && written(self.op(a)).is_some()
            },
            "{} finished before {} began, but {} comes only from {}, by cas, and neither is written \
             twice", [a, b, value, source] => {
                self.before(a, b) && self.finds(a, value) && self.is_once(source) && self.descends(value, source)
            },
            "{} are in a circle: each needs a value that only another in the circle writes", [names] => {
                let circle = self.listed(names);
                let is_inside = |op: &Op| circle.iter().any(|cas| cas.start == op.start);
                let sources = |cas: &Op| Vec::from_iter(self.ops.iter().filter(|op| written(op) == found(cas)));
                circle.iter().all(|cas| matches!(sources(cas)[..], [only] if is_inside(only)))
            },
            "{} comes too late to find {}: {} had finished before it began{}", [a, what, b, why] => {
                self.is_old(a, what) && self.before(b, a) && self.is_newer(why) == Some(true)
            },
            "{} comes too late to find {}: {} had finished before it began", [a, what, b] => {
                self.is_old(a, what) && self.before(b, a) && what.contains("initial")
            },
            "no order of the operations explains {}, whatever the register held at line {} and \
             whichever other updates take effect", [names, from] => self.has_no_order(names, number(from) as usize),
            "no order of the operations explains {}, whichever other updates take effect", [names] => {
                self.has_no_order(names, 0)
            },
            "the nearest that write what they need: {}", [names] => {
                let named = self.ops.iter().filter(|op| self.violation.lines.contains(&op.start));
                let needs: Vec<&str> = named.filter_map(found).collect();
                let is_needed = |value: &str| needs.iter().any(|it| *it == value || self.model == Model::Kv && it.contains(value));
                self.listed(names).into_iter().all(|op| written(op).is_some_and(is_needed))
            },
            "{} lacks {}, which had finished before it began", [get, append] => self.before(append, get),
            "no put that the string can start with comes between them, so the append was lost", [] => {
                let [append, get] = self.violation.lines[..] else { return Some(false) };
                self.has_no_order(&format!("#{append} #{get}"), 0) && !self.has_no_order(&format!("#{get}"), 0)
                    || !self.is_made_of_pieces(get, Some(append))
            },
            "{} holds {} twice", [get, update] => {
                written(self.op(update)).is_some_and(|piece| found(self.op(get)).is_some_and(|it| it.matches(piece).count() > 1))
            },
            "no other update can stand in for it, so it was applied twice", [] => self.named_have_no_order(),
            "{} holds {} ahead of {}, which had finished before that began", [get, first, second] => {
                let rest = found(self.op(get))?.split_once(written(self.op(first))?)?.1;
                rest.contains(written(self.op(second))?) && self.before(second, first) && self.named_have_no_order()
            },
            "{} does not start with the result of {}, which had finished before it began", [get, earlier] => {
                self.before(earlier, get) && !found(self.op(get))?.starts_with(found(self.op(earlier))?)
            },
            "no put that the string can start with comes between them", [] => self.named_have_no_order(),
            "so were {} more", [count] => {
                let get = self.violation.lines[1];
                let appends = self.ops.iter().filter(|op| matches!(op.act, Act::Append(_)) && end(op) < get);
                appends.filter(|op| !self.is_made_of_pieces(get, Some(op.start))).count() as i64 > number(count)
            },
            "{} returns a string that no put and appends can make: nothing wrote that", [get] => {
                !self.is_made_of_pieces(self.op(get).start, None)
            },
        }
    }

    fn is_old(&self, a: &str, what: &str) -> bool {
        let (value, what) = what
            .split_once(", which comes only by cas from ")
            .map_or((None, what), |it| (Some(it.0), it.1));
        let (old, writer) = match fit("{}, which only line {} writes", what).as_deref() {
            Some(&[old, line]) => (old, self.is(old, self.op(line), written(self.op(line)))),
            _ => what
                .strip_prefix("the initial value, ")
                .map_or((what, false), |old| (old, self.is_initial(old))),
        };
        writer
            && self.is_once(old)
            && self.finds(a, value.unwrap_or(old))
            && value.is_none_or(|value| self.descends(value, old))
    }

    fn is_newer(&self, text: &str) -> Option<bool> {
        let has = |op: &str, name: &str| {
            let (op, is_cas) =
                (self.op(op), self.ops.iter().any(|op| matches!(op.act, Act::Cas(..))));
            is_cas || self.is(name, op, written(op).or(found(op)))
        };
        forms! { text;
            ", and {} is newer than {}, because {} finished before {} began", [new, old, a, b] => {
                self.before(a, b) && has(a, old) && has(b, new)
            },
        }
    }

    /// Whether the operations in `names` have no order if the register holds anything at `from`.
    fn has_no_order(&self, names: &str, from: usize) -> bool {
        let named: Vec<usize> = self.listed(names).iter().map(|op| op.start).collect();
        let first_end = self.listed(names).into_iter().map(end).min().unwrap();
        // The earlier operations are not named, so all that may be among them are required.
        let is_earlier =
            |op: &Op| names.contains("earlier") && op.start > from && end(op) < first_end;
        let is_named = |op: &Op| named.contains(&op.start) || is_earlier(op);
        let kept =
            self.ops.iter().filter(|op| end(op) > from && (is_named(op) || written(op).is_some()));
        let kept: Vec<Op> = kept.cloned().collect();
        let mut search = Search::new(&kept, self.model).requiring(is_named);
        for value in kept.iter().filter_map(found).filter(|_| from > 0) {
            search.starts.extend((0..=value.len()).map(|length| value[..length].to_owned()));
        }
        !search.succeeds()
    }

    fn named_have_no_order(&self) -> bool {
        let names: Vec<_> = self.violation.lines.iter().map(|line| format!("#{line}")).collect();
        self.has_no_order(&names.join(" "), 0)
    }

    /// Whether the string that `get` found can be a put and then appends, each used any number of
    /// times, and with `append` among them unless that put can follow it.
    fn is_made_of_pieces(&self, get: usize, append: Option<usize>) -> bool {
        let (get, append) =
            (self.op(&get.to_string()), append.map(|line| self.op(&line.to_string())));
        let begun = || self.ops.iter().filter(|op| op.start < end(get));
        let puts = begun()
            .filter(|op| matches!(op.act, Act::Write(_)))
            .map(|op| (written(op).unwrap(), end(op)));
        let starts = puts.chain([("", 0)]).filter_map(|(put, end)| {
            Some((found(get)?.strip_prefix(put)?, append.is_none_or(|append| end > append.start)))
        });
        let (mut stack, mut seen) = (starts.collect::<Vec<_>>(), std::collections::HashSet::new());
        while let Some((rest, has_it)) = stack.pop() {
            if rest.is_empty() && has_it {
                return true;
            }
            for piece in begun().filter(|op| matches!(op.act, Act::Append(_))).filter_map(written) {
                let next = rest
                    .strip_prefix(piece)
                    .map(|rest| (rest, has_it || append.and_then(written) == Some(piece)));
                stack.extend(next.filter(|&next| seen.insert(next)));
            }
        }
        false
    }

    fn step(&self, write: &str, from: &str, to: &str) -> bool {
        let write = self.op(write);
        revises(write) == Some(number(from))
            && version(write).is_none_or(|version| version == number(to))
    }

    /// The depth of a version, if successful writes alone lead to it.
    fn depth(&self, at: i64) -> Option<usize> {
        let parent = |at: &i64| {
            self.ops
                .iter()
                .find(|op| written(op).is_some() && version(op) == Some(*at))
                .and_then(revises)
        };
        std::iter::successors(Some(at), parent).take(self.ops.len() + 1).position(|at| at == 0)
    }

    fn is_orphan(&self, write: &str, parent: &str) -> bool {
        let parent = number(parent);
        let is_candidate = |op: &&Op| op.end.is_none() && op.start < end(self.op(write));
        let is_producer = |op: &Op| written(op).is_some() && version(op) == Some(parent);
        // One of unknown outcome might have, but then it would break another rule.
        parent != 0
            && !self.ops.iter().any(is_producer)
            && (self.ops.iter().filter(is_candidate).count() == 0
                || !Search::new(self.ops, self.model).succeeds())
    }

    fn of_versions(&self, text: &str) -> Option<bool> {
        forms! { text;
            "{} revised version {} to {}, but a write must produce a higher version than it revises", [a, from, to] => {
                self.step(a, from, to) && number(to) <= number(from)
            },
            "{} revised version {} to {}, but a write must produce another version than it revises", [a, from, to] => {
                self.step(a, from, to) && from == to
            },
            "{} produced version {}, but it is the initial version", [a, at] => {
                number(at) == 0 && version(self.op(a)).is_none_or(|version| version == 0)
            },
            "{} produced version {}, but so did {}", [a, at, b] => {
                a != b && [a, b].iter().all(|op| version(self.op(op)).is_none_or(|it| it == number(at)))
            },
            "versions must be unique", [] => true,
            "{} revised version {} to {}, which does not descend from the initial version: no write \
             can have produced {}", [a, from, to, parent] => self.step(a, from, to) && from == parent && self.is_orphan(a, parent),
            "{} revised version {} to {}, but no write before it can have produced {}", [a, from, to, parent] => {
                self.step(a, from, to) && from == parent && self.is_orphan(a, parent)
            },
            "{} revised version {} to {}, although {} had produced the {} version {} and finished \
             before it began", [a, from, to, b, kind, other] => {
                self.step(a, from, to) && version(self.op(b)) == Some(number(other)) && self.before(b, a)
                    && if kind == "higher" { number(other) > number(from) } else { other != from }
            },
            "{} revised version {} to {}, at depth {} in the version tree", [a, from, to, depth] => {
                self.step(a, from, to) && self.depth(number(from)).is_none_or(|it| it as i64 + 1 == number(depth))
            },
            "that is lower than version {} at depth {}; a deeper version must be higher", [high, depth] => {
                let depth = number(depth.split(',').next().unwrap());
                let low = fit("{} to {}, at depth{}", &self.violation.explanation)?[1];
                number(low) < number(high) && self.depth(number(high)).is_none_or(|it| it as i64 == depth)
            },
            "the versions fork at {}: {} revised version {} to {}, and {} also revised {}, to {}", [at, a, from, to, b, again, other] => {
                at == from && at == again && a != b && self.step(a, from, to) && self.step(b, from, other)
            },
            "only one write may revise a version", [] => self.model == Model::StrongCoverable,
            "{} asked to revise version {} and found that very version, so it had no reason to refuse", [a, at] => {
                found(self.op(a)).is_some() && [revises, version].map(|of| of(self.op(a))) == [Some(number(at)); 2]
            },
            "no atomic order puts each version before those that revise it: {}", [steps] => {
                let steps: Vec<_> = steps.split("; and ").map(|it| fit("{} comes before {}, because {}", it)).collect::<Option<_>>()?;
                let is_circle = steps.iter().zip(steps.iter().cycle().skip(1)).all(|(a, b)| a[1] == b[0]);
                is_circle && steps.iter().all(|step| self.comes_before(step[0], step[1], step[2]) == Some(true))
            },
            "that is under one choice of which writes of unknown outcome produced which versions; \
             every other choice fails too", [] => self.ops.iter().filter(|op| op.end.is_none()).count() > 1,
        }
    }

    fn comes_before(&self, first: &str, second: &str, why: &str) -> Option<bool> {
        let has = |op, at| version(self.op(op)).is_none_or(|version| version == number(at));
        forms! { why;
            "{} finished before {} began", [a, b] => self.before(a, b) && has(a, first) && has(b, second),
            "{} revises it", [a] => self.step(a, first, second),
            "{} revises a descendant of it", [a] => has(a, second) && revises(self.op(a)) != Some(number(first)),
        }
    }

    fn of_hints(&self, text: &str) -> Option<bool> {
        let call = |name: &str| self.history.operation(number(name) as usize).unwrap();
        let named = || self.ops.iter().filter(|op| self.violation.lines.contains(&op.start));
        let is_sought =
            |op: &Op| named().any(|finder| found(finder).is_some() && found(finder) == written(op));
        forms! { text;
            "{} would have, but is recorded as failed on line {}", [a, line] => {
                call(a).outcome() == Outcome::Fail && call(a).completion_line() == Some(number(line) as usize)
            },
            "an update that timed out may still take effect: record it as `info`, not `fail`", [] => true,
            "{} has that value, but at version {}", [a, at] => is_sought(self.op(a)) && version(self.op(a)) == Some(number(at)),
            "{} has that value, but began only later", [a] => {
                is_sought(self.op(a)) && named().any(|finder| finder.precedes(self.op(a)))
            },
            "no update had finished when it was first found; if the register began that way, check with {}", [_] => {
                let first_end = self.ops.iter().filter(|op| written(op).is_some()).map(end).min();
                let is_early = |op: &Op| first_end.is_none_or(|end| op.start < end);
                named().filter_map(found).any(|value| self.ops.iter().any(|op| found(op) == Some(value) && is_early(op)))
            },
        }
    }
}
