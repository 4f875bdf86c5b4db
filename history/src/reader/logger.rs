//! Seeded history files for the differential test, in the styles of many loggers.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Values as JSON and as EDN. Each `%` becomes an integer.
const VALUES: &[[&str; 2]] = &[
    ["%", "%"],
    ["%", "%"],
    ["null", "nil"],
    ["-1%", "-1%"],
    ["true", "false"],
    ["\"v%\"", "\"v%\""],
    ["\"0%\"", ":v%"],
    ["\"ab\"", ":ab"],
    ["\"\"", ":abcdefg"],
    ["\"é%, a longer one\"", "\"é%, a longer one\""],
    ["[%,%]", "[% %]"],
    ["[%, [null, -1%]]", "[% [nil, -1%]]"],
    ["[[\"r\",%,null]]", "[[:r % nil]]"],
];

/// What may stand in the place of any value, whether or not it is well-formed.
#[rustfmt::skip]
const ODD_VALUES: &[&str] = &[
    "0%", "-0", "-%", "%.5", "%.0", "%e2", "%N", "+%", "0x1%", "4294967296", "18446744073709551615",
    "9999999999999999999", "nul", "nulll", "null", "nil", "nile", "truest", ":", ":ok", ":Read",
    ":a.b/c", ":ok;\n", "\"ok\"", "\"READ\"", "\":write\"", "\"\\u0031\"", "\"a\\\"b\"", "\"a\tb\"",
    "\"nemesis\"", "\"%\"", "\"{\"", "\"#\"", "[%\n%]", "[% ]", "[%,]", "[]", "[[]]", "{}", "#{%}",
    "{\"process\":1,\"type\":\"ok\",\"f\":\"read\"}", "{:process 1, :type :ok, :f :read}", "#_% %", "",
];

/// What a damaged file may have in the place of a few bytes.
#[rustfmt::skip]
const DAMAGE: &[&[u8]] = &[
    b"", b"0", b"7", b"/", b":", b"-", b".", b"a", b" ", b",", b"\"", b"\\", b"{", b"}", b"[", b"]",
    b"#", b"#_", b";", b"\n", b"\r", b"\r\r\n", b"\0", b"\xE9", b"\xC3", b"\xEF\xBB\xBF",
];

const OTHER_NAMES: &[&str] =
    &["node", "index", "version", "revises", "Changed", "error", "final?", "a_rather_long_name"];

const OTHER_SPELLINGS: [[&str; 6]; 2] = [
    ["ts", "client", "event", "op", "k", "value"],
    ["Time", "Process", "TYPE", "F", "Key", "Value"],
];

/// One logger, which keeps to its habits unless it is odd.
pub(super) struct Logger {
    rng: ChaCha8Rng,
    is_edn: bool,
    /// The share of events with something odd, and of those that are faults or notes.
    oddness: f64,
    /// The names of the usual fields, and the order of those that it writes.
    names: [&'static str; 6],
    order: Vec<usize>,
    others: Vec<&'static str>,
    /// What opens an event, follows a name, parts two fields and closes an event.
    marks: [&'static str; 4],
    values: Vec<&'static str>,
    functions: &'static [&'static str],
    key: &'static str,
    /// Integers are below this.
    limit: u64,
}

impl Logger {
    pub(super) fn new(seed: u64, oddness: f64) -> Self {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let is_edn = rng.random();
        let marks = if is_edn {
            [
                &["{", "{", "#jepsen.history.Op{"][..],
                &[" ", "  "],
                &[", ", " ", ",\n  "],
                &["}\n", "}\n "],
            ]
        } else {
            [
                &["{", "{", "{\n  "][..],
                &[":", ": "],
                &[",", ", ", ",\n  "],
                &["}\n", "\n},\n ", "},"],
            ]
        };
        let mut order: Vec<_> =
            (0..6).filter(|it| ![0, 4].contains(it) || rng.random_bool(0.8)).collect();
        order.shuffle(rng);
        let (others, values) = (rng.random_range(0..3), rng.random_range(1..4));
        let usual = ["time", "process", "type", "f", "key", "value"];
        let functions: [&[_]; 4] =
            [&["read", "write"], &["Get", "put", "append"], &["read", "cvr-write"], &["txn"]];
        Logger {
            is_edn,
            oddness,
            names: *[usual, usual, usual]
                .iter()
                .chain(&OTHER_SPELLINGS)
                .nth(rng.random_range(0..5))
                .unwrap(),
            order,
            others: OTHER_NAMES.choose_multiple(rng, others).copied().collect(),
            marks: marks.map(|marks| *marks.choose(rng).unwrap()),
            values: VALUES.choose_multiple(rng, values).map(|it| it[usize::from(is_edn)]).collect(),
            functions: functions.choose(rng).unwrap(),
            key: ["0", "%", "\"k%\"", "\"register %\""].choose(rng).unwrap(),
            limit: *[3, 10, 120, 3000, 200_000_000].choose(rng).unwrap(),
            rng: rng.clone(),
        }
    }

    /// A file of `count` events, as it is saved.
    pub(super) fn file(&mut self, count: usize) -> Vec<u8> {
        let digits = self.rng.random_range(1..19);
        let (mut time, mut text) = (10u64.pow(digits).saturating_sub(50), String::new());
        // Clients whose numbers are 4,096 apart want the same slot.
        let (first, step) =
            *[(0, 1), (97, 1), (5, 4096), (99_999_998, 1)].choose(&mut self.rng).unwrap();
        let mut open: [Option<[String; 3]>; 4] = Default::default();
        for _ in 0..count {
            let client = self.rng.random_range(0..open.len());
            let (kind, [f, key, value]) = match open[client].take() {
                None => {
                    let f = self.functions.choose(&mut self.rng).unwrap();
                    let operation = [self.name(f), self.fill(self.key), self.value()];
                    ("invoke", open[client].insert(operation).clone())
                }
                Some([f, key, value]) => {
                    let kind =
                        ["ok", "ok", "ok", "ok", "fail", "info"].choose(&mut self.rng).unwrap();
                    let is_echo =
                        f.contains("put") || f.contains("write") && self.rng.random_bool(0.98);
                    (*kind, [f, key, if is_echo { value } else { self.value() }])
                }
            };
            time = (time + self.rng.random_range(0..4)).saturating_sub(self.is_odd().into());
            let process = (first + step * client).to_string();
            text += &self.event([time.to_string(), process, self.name(kind), f, key, value]);
            if self.is_odd() {
                let process = ["\"nemesis\"", "1"].choose(&mut self.rng).unwrap().to_string();
                let [kind, f, value] = [self.name("info"), self.name("kill"), self.value()];
                text += &self.event([time.to_string(), process, kind, f, "0".into(), value]);
            }
        }
        let wrapped = if self.is_edn { ["(", ")"] } else { ["{\"history\":[", "],\"a\":{}}"] };
        let [before, after] =
            *[["", ""], ["", ""], ["[", "]\n"], wrapped].choose(&mut self.rng).unwrap();
        let line_end = ["\n", "\n", "\n", "\r\n", "\r"].choose(&mut self.rng).unwrap();
        [before, &text, after].concat().replace('\n', line_end).into_bytes()
    }

    /// Changes a few bytes of `file`, or cuts it short.
    pub(super) fn damage(&mut self, file: &mut Vec<u8>) {
        let at = self.rng.random_range(0..=file.len());
        let length = *[0, 1, 1, 1, 1, 2, 90, file.len()].choose(&mut self.rng).unwrap();
        let damage = DAMAGE.choose(&mut self.rng).unwrap().iter().copied();
        file.splice(at..file.len().min(at + length), damage);
    }

    fn event(&mut self, usual: [String; 6]) -> String {
        let mut fields: Vec<_> =
            self.order.iter().map(|&index| (self.names[index], usual[index].clone())).collect();
        for name in self.others.clone() {
            if name == "index" || self.rng.random_bool(0.7) {
                fields.push((name, if name == "index" { self.fill("%") } else { self.value() }));
            }
        }
        if self.is_odd() {
            let at = self.rng.random_range(0..fields.len());
            let odd = ODD_VALUES.choose(&mut self.rng).unwrap();
            match self.rng.random_range(0..8) {
                0 => drop(fields.remove(at)),
                1 => fields.push(fields[at].clone()),
                2 => fields.push((["time", "f", "key", "ts", "Key"][at % 5], self.value())),
                3 => fields.shuffle(&mut self.rng),
                _ => fields[at].1 = self.fill(odd),
            }
        }
        let [opener, colon, comma, closer] = self.marks;
        let fields =
            fields.iter().map(|(name, value)| format!("{}{colon}{value}", self.name(name)));
        [opener, &fields.collect::<Vec<_>>().join(comma), closer].concat()
    }

    fn is_odd(&mut self) -> bool {
        self.rng.random_bool(self.oddness)
    }

    fn name(&self, name: &str) -> String {
        if self.is_edn { format!(":{name}") } else { format!("\"{name}\"") }
    }

    fn value(&mut self) -> String {
        let pattern = self.values.choose(&mut self.rng).unwrap();
        self.fill(pattern)
    }

    fn fill(&mut self, pattern: &str) -> String {
        let fill = |it: char| match it {
            '%' => self.rng.random_range(0..self.limit).to_string(),
            _ => it.to_string(),
        };
        pattern.chars().map(fill).collect()
    }
}
