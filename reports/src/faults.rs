//! Joins each of the nemesis's faults to the event that ends it.

use quorate_history::{Event, History, Process};
use serde_json::Value as Json;

use crate::words;

/// A history has it as a partition of this shape. It may find no leader, so it is counted apart.
const ISOLATE_LEADER: &str = "isolate-leader";
/// What `restart` ends, and what `mend-disk` does.
const DOWN: [&str; 3] = ["kill", "power-loss", "stopped"];
const BAD_DISK: [&str; 2] = ["slow-disk", "disk-error"];

/// The line and the time of an event.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Moment {
    pub(crate) line: usize,
    /// Its place in real-time order.
    pub(crate) position: usize,
    pub(crate) time: Option<u64>,
}

#[derive(Clone, Debug)]
pub(crate) struct FaultSpan {
    pub(crate) kind: String,
    pub(crate) description: String,
    pub(crate) start: Moment,
    /// The same as `start` for an instant; absent if the history ends first.
    pub(crate) end: Option<Moment>,
    /// The nodes that it struck, where the event says.
    pub(crate) nodes: Vec<String>,
    /// Those of `nodes` that are still down.
    down: Vec<String>,
}

impl FaultSpan {
    pub(crate) fn is_instant(&self) -> bool {
        self.end == Some(self.start)
    }

    /// Whether the fault was in force at any position from `first` to `last`.
    pub(crate) fn touches(&self, first: usize, last: usize) -> bool {
        self.start.position <= last && self.end.is_none_or(|end| end.position >= first)
    }
}

/// The faults of `history`, in order of their start.
pub(crate) fn faults(history: &History) -> Vec<FaultSpan> {
    let mut matcher = Matcher::default();
    let mut previous = "";
    for ((line, event), position) in history.other_events().zip(history.other_positions()) {
        // A client's note is no fault.
        if let Process::Client(_) = event.process {
            continue;
        }
        matcher.record(Moment { line, position, time: event.time }, event, event.f == previous);
        previous = &event.f;
    }
    matcher.faults
}

#[derive(Default)]
struct Matcher {
    faults: Vec<FaultSpan>,
    open: Vec<usize>,
}

impl Matcher {
    fn record(&mut self, now: Moment, event: &Event, repeated: bool) {
        let nodes = named_nodes(&event.value);
        match event.f.as_str() {
            "restart" => DOWN.iter().for_each(|kind| self.close(kind, &nodes, now)),
            "mend-disk" => BAD_DISK.iter().for_each(|kind| self.close(kind, &nodes, now)),
            "heal-clients" => self.close("cut-clients", &[], now),
            "reset-clock" => self.close("clock", &nodes, now),
            "stall" if event.value["cut"].is_object() => {
                self.heal(now);
                self.open("stall", now, &event.value);
            }
            kind @ ("power-loss" | "stopped" | "slow-disk" | "disk-error" | "cut-clients"
            | "clock")
                if !nodes.is_empty() =>
            {
                self.open(kind, now, &event.value);
            }
            "resume" => self.close("pause", &nodes, now),
            "heal" => self.heal(now),
            "undelay" => self.close("delay", &[], now),
            "stop" => self.close("fault", &[], now),
            "partition" => {
                self.heal(now);
                let is_aimed = event.value["shape"] == ISOLATE_LEADER;
                self.open(if is_aimed { ISOLATE_LEADER } else { "partition" }, now, &event.value);
            }
            "delay" => {
                self.close("delay", &[], now);
                self.open("delay", now, &event.value);
            }
            kind @ ("kill" | "pause") if !nodes.is_empty() => self.open(kind, now, &event.value),
            // Jepsen logs each step twice, the second time with what it did.
            kind @ ("kill" | "pause") => self.open_once(kind, now, &event.value),
            "start" if self.find("kill").is_some() => self.close("kill", &[], now),
            "start" if repeated && self.find("fault").is_none() => {}
            "start" => self.open_once("fault", now, &event.value),
            f => match (f.strip_prefix("start-"), f.strip_prefix("stop-")) {
                (Some(kind), _) => self.open_once(kind, now, &event.value),
                (_, Some(kind)) => self.close(kind, &[], now),
                _ => self.push(f, now, Some(now), &event.value),
            },
        }
    }

    fn heal(&mut self, now: Moment) {
        self.close("partition", &[], now);
        self.close(ISOLATE_LEADER, &[], now);
        self.close("stall", &[], now);
    }

    fn find(&self, kind: &str) -> Option<usize> {
        self.open.iter().copied().find(|&index| self.faults[index].kind == kind)
    }

    fn push(&mut self, kind: &str, start: Moment, end: Option<Moment>, value: &Json) {
        let nodes = struck(value);
        let (kind, description, down) = (words::line(kind, 40), describe(value), nodes.clone());
        self.faults.push(FaultSpan { kind, description, start, end, nodes, down });
    }

    fn open(&mut self, kind: &str, now: Moment, value: &Json) {
        self.open.push(self.faults.len());
        self.push(kind, now, None, value);
    }

    fn open_once(&mut self, kind: &str, now: Moment, value: &Json) {
        match self.find(kind) {
            Some(index) if !value.is_null() => self.faults[index].description = describe(value),
            Some(_) => {}
            None => self.open(kind, now, value),
        }
    }

    /// Ends faults of `kind` on `nodes`, or on all nodes if none is named.
    fn close(&mut self, kind: &str, nodes: &[String], now: Moment) {
        self.open.retain(|&index| {
            let fault = &mut self.faults[index];
            if fault.kind == kind {
                fault.down.retain(|node| !nodes.is_empty() && !nodes.contains(node));
                fault.end = fault.down.is_empty().then_some(now);
            }
            fault.end.is_none()
        });
    }
}

fn names(list: &Json) -> Vec<String> {
    list.as_array().into_iter().flatten().filter_map(Json::as_str).map(str::to_owned).collect()
}

/// An event names its nodes in a list, which is all of its value or the field `nodes`.
fn named_nodes(value: &Json) -> Vec<String> {
    names(value.get("nodes").unwrap_or(value))
}

fn struck(value: &Json) -> Vec<String> {
    if let Some(cut) = value["cut"].as_object() {
        let deaf = cut.iter().filter(|(_, unheard)| !names(unheard).is_empty());
        return deaf.map(|(node, _)| node.clone()).collect();
    }
    named_nodes(value)
}

fn describe(value: &Json) -> String {
    let text = if let Some(cut) = value["cut"].as_object() {
        let shape = value["shape"]
            .as_str()
            .filter(|&shape| shape != ISOLATE_LEADER)
            .map(|shape| format!("{shape}: "));
        shape.unwrap_or_default() + &describe_cut(cut)
    } else if let Some(links) = value["links"].as_array() {
        let link = |link: &Json| {
            let [from, to, ms] = ["from", "to", "ms"].map(|name| words::plain(&link[name]));
            format!("{from}→{to} {ms} ms")
        };
        links.iter().map(link).collect::<Vec<_>>().join(", ")
    } else if let Some(fields) = value.as_object().filter(|_| value["nodes"].is_array()) {
        let details = fields.iter().filter(|(name, it)| *name != "nodes" && !it.is_null());
        let details: Vec<_> = details.map(|(name, it)| describe_detail(name, it)).collect();
        let colon = if details.is_empty() { "" } else { ": " };
        format!("{}{colon}{}", named_nodes(value).join(", "), details.join(", "))
    } else if value.is_null() {
        String::new()
    } else {
        words::plain(value)
    };
    words::line(&text, 200)
}

/// One field of a fault's value, as in `replies lost` or `2.5 s behind`.
fn describe_detail(name: &str, value: &Json) -> String {
    let words = name.replace('_', " ");
    match (name, value.as_f64().filter(|_| name.ends_with("_ms"))) {
        ("offset_ms", Some(ms)) if ms < 0.0 => format!("{} behind", words::duration(-ms)),
        ("offset_ms", Some(ms)) => format!("{} ahead", words::duration(ms)),
        ("flicker_ms", Some(ms)) => format!("flickering every {}", words::duration(ms)),
        (_, Some(ms)) => format!("{} {}", words.trim_end_matches(" ms"), words::duration(ms)),
        ("how", _) => words::plain(value).replace('-', " "),
        _ => format!("{words} {}", words::plain(value)),
    }
}

/// Groups the nodes that miss the same nodes: `n1, n2 cannot hear n3`.
fn describe_cut(cut: &serde_json::Map<String, Json>) -> String {
    let mut groups: Vec<(Vec<String>, Vec<String>)> = Vec::new();
    for (node, unheard) in cut {
        let mut unheard = names(unheard);
        unheard.sort();
        match groups.iter_mut().find(|group| group.1 == unheard) {
            Some(group) => group.0.push(node.clone()),
            None if unheard.is_empty() => {}
            None => groups.push((vec![node.clone()], unheard)),
        }
    }
    if let [(left, right), (others, theirs)] = &groups[..]
        && (left, right) == (theirs, others)
    {
        return format!("{} cut off from {}", left.join(", "), right.join(", "));
    }
    let sentence = |(deaf, unheard): &(Vec<String>, Vec<String>)| {
        format!("{} cannot hear {}", deaf.join(", "), unheard.join(", "))
    };
    groups.iter().map(sentence).collect::<Vec<_>>().join("; ")
}
