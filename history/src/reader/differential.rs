//! The fast path gives exactly what the plain parser gives: the same tables, warnings and errors.
//! `QUORATE_SEEDS` asks for a longer run.

use std::io::Read;

use super::logger::Logger;
use super::{Method, Reader};
use crate::batch::{Batch, Scanned, Token};
use crate::fields::Spellings;
use crate::formats::{Edn, Json};
use crate::scan::{Notation, Scan, Templates, scan};
use crate::{Kind, Order};

const PLAIN: Method = Method { threads: || 1, scan: |_| None, ..Method::USUAL };

fn seeds(usual: u64) -> u64 {
    std::env::var("QUORATE_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

/// Every bit of what reading `file` gives.
fn result(method: Method, order: Order, file: &[u8]) -> Result<String, String> {
    let read = Reader::new().order(order).read_by(method, &mut &file[..]);
    read.map(|history| format!("{history:?}")).map_err(|error| error.to_string())
}

/// Blocks of a few events on one to three threads, or as users get them.
fn method(seed: u64) -> Method {
    let threads: [fn() -> usize; 4] = [|| 1, || 1, || 2, || 3];
    let block_size =
        [Method::USUAL.block_size, 4099, 1500 + seed as usize % 1000][seed as usize % 3];
    Method { block_size, threads: threads[seed as usize % 4], ..Method::USUAL }
}

/// Compares `scan` with the plain parser on odd and damaged files. Returns how many of them were
/// read and not refused, or the first difference.
fn compare(seeds: u64, scan: fn(Scan) -> Option<Scan>) -> Result<u64, String> {
    let mut accepted = 0;
    for seed in 0..seeds {
        let mut logger = Logger::new(seed, [0.0, 0.004, 0.02][seed as usize / 12 % 3]);
        let mut file = logger.file(120);
        (0..seed / 36 % 3).for_each(|_| logger.damage(&mut file));
        let fast = Method { scan, ..method(seed) };
        let order = if seed % 7 == 0 { Order::Time } else { Order::Lines };
        let plain = result(Method { block_size: fast.block_size, ..PLAIN }, order, &file);
        let fast = result(fast, order, &file);
        if fast != plain {
            let file = String::from_utf8_lossy(&file);
            return Err(format!("seed {seed}:\n{file}\nfast: {fast:?}\nplain: {plain:?}"));
        }
        accepted += u64::from(plain.is_ok());
    }
    Ok(accepted)
}

#[test]
fn odd_and_damaged_files_read_as_the_plain_parser_reads_them() {
    let seeds = seeds(6000);
    let accepted = compare(seeds, Some).unwrap_or_else(|difference| panic!("{difference}"));
    assert!((seeds / 5..seeds * 4 / 5).contains(&accepted), "{accepted} of {seeds} were read");
}

#[test]
fn where_blocks_end_changes_nothing() {
    for seed in 0..seeds(6000) / 10 {
        let file = Logger::new(seed, 0.004).file(120);
        let [whole, cut] = [PLAIN, method(seed)].map(|it| result(it, Order::Lines, &file));
        assert_eq!(cut, whole, "seed {seed}");
    }
}

/// A template lets bytes vary, so each byte of a line that has one is tried with every other.
#[test]
fn no_change_of_one_byte_slips_through_a_template() {
    let json = r#"{"time":120,"process":10,"type":"invoke","f":"write","key":"k1","value":[-5, 20],"n":7}"#;
    let edn =
        "{:index 12, :process 10, :type :invoke, :f :write, :key :k1, :value [-5 20], :n nil}";
    for invocation in [json, edn] {
        let operation = format!("{invocation}\n{}\n", invocation.replace("invoke", "ok"));
        let (before, after) = (operation.repeat(2), operation.repeat(2));
        for (at, byte) in (0..=invocation.len()).flat_map(|at| (0..=128).map(move |it| (at, it))) {
            let mut file = [&*before, &operation, &after].concat().into_bytes();
            file[before.len() + at] = byte;
            let [plain, fast] = [PLAIN, Method::USUAL].map(|it| result(it, Order::Lines, &file));
            assert_eq!(fast, plain, "{}", String::from_utf8_lossy(&file));
        }
    }
}

/// Scans as JSON and else as EDN, and then makes the `MISTAKE` in every event.
fn faulty<const MISTAKE: usize>(
    spellings: &Spellings,
    text: &str,
    templates: &mut Templates,
    batch: &mut Batch,
) {
    let is_json = text.contains("\":");
    (if is_json { scan::<Json> } else { scan::<Edn> })(spellings, text, templates, batch);
    let mistakes: [fn(&mut Scanned); 5] = [
        |event| event.time = 42,
        |event| event.lines += u8::from(event.kind == Kind::Fail),
        |event| event.kind = if event.kind == Kind::Info { Kind::Fail } else { event.kind },
        |event| event.value = if event.value == Token::ABSENT { Token::NULL } else { event.key },
        |event| event.fields_end = 0,
    ];
    batch.events.iter_mut().for_each(mistakes[MISTAKE]);
}

/// Overlooks that a number may not start with zero.
struct Careless;

impl Notation for Careless {
    const NULL: &[u8] = Json::NULL;
    const HAS_KEYWORDS: bool = false;
    const DROPPED: Option<&str> = None;

    fn field(text: &str, is_first: bool) -> Option<(&str, usize)> {
        Json::field(text, is_first)
    }

    fn value(text: &str, json: &mut String) -> Option<usize> {
        let is_digit = |it: char| it.is_ascii_digit();
        let Some(length @ 1..) = text.find(|it| !is_digit(it)) else {
            return Json::value(text, json);
        };
        json.push_str(&text[..length]);
        Some(length)
    }
}

#[test]
fn a_scan_that_makes_a_mistake_is_caught() {
    let scans: [fn(Scan) -> Option<Scan>; 6] = [
        |_| Some(faulty::<0>),
        |_| Some(faulty::<1>),
        |_| Some(faulty::<2>),
        |_| Some(faulty::<3>),
        |_| Some(faulty::<4>),
        |_| Some(scan::<Careless>),
    ];
    for (mistake, scan) in scans.into_iter().enumerate() {
        assert!(compare(6000, scan).is_err(), "mistake {mistake}");
    }
}

/// Without this the comparison might be of the plain parser with itself.
#[test]
fn the_fast_path_takes_nearly_every_event_of_every_style() {
    for seed in 0..200 {
        let file = Logger::new(seed, 0.0).file(200);
        let marking = Method { scan: |_| Some(faulty::<0>), ..Method::USUAL };
        let history =
            Reader::new().keys(crate::Keys::Field).read_by(marking, &mut &file[..]).unwrap();
        let missed = history.operations().filter(|call| call.invoked_at() != Some(42)).count();
        assert!(missed <= 4, "{missed} in seed {seed}:\n{}", String::from_utf8_lossy(&file));
    }
}

/// Gives a few bytes at a time, as a pipe does, and then fails.
struct BrokenPipe<'a>(&'a [u8]);

impl Read for BrokenPipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        match self.0.by_ref().take(77).read(buffer)? {
            0 => Err(std::io::Error::other("it broke")),
            length => Ok(length),
        }
    }
}

fn operations(count: usize) -> String {
    let event = |kind| format!(r#"{{"process":0,"type":"{kind}","f":"write","value":1}}"#);
    format!("{}\n{}\n", event("invoke"), event("ok")).repeat(count)
}

#[test]
fn an_error_in_the_text_comes_before_a_later_one_of_the_input() {
    let method = Method { block_size: 1000, threads: || 3, ..Method::USUAL };
    let read = |text: String| {
        Reader::new().read_by(method, &mut BrokenPipe(text.as_bytes())).unwrap_err().to_string()
    };
    assert_eq!(read(operations(500)), "cannot read it: it broke");
    let error = read(operations(500) + "oops\n" + &operations(30));
    assert_eq!(error, "line 1001: expected a JSON object, not `oops`");
}

#[test]
fn a_torn_line_is_dropped_however_many_blocks_the_zeros_after_it_fill() {
    let torn = operations(100) + r#"{"process":0,"ty"# + &"\0".repeat(5000);
    let method = Method { block_size: 1000, ..Method::USUAL };
    let read = |text: &str| Reader::new().read_by(method, &mut text.as_bytes());
    let warnings = ["line 201: the last event is cut short, and was dropped"];
    assert_eq!(read(&torn).unwrap().warnings(), warnings);
    assert_eq!(read(&(torn + "\n" + &operations(1))).unwrap_err().line(), Some(201));
}

#[test]
fn reading_stops_soon_after_an_error() {
    let text = operations(500) + "oops\n" + &operations(5000);
    let (method, mut rest) =
        (Method { block_size: 1000, threads: || 3, ..Method::USUAL }, text.as_bytes());
    assert_eq!(Reader::new().read_by(method, &mut rest).unwrap_err().line(), Some(1001));
    assert!(rest.len() > operations(4800).len(), "{} bytes are left", rest.len());
}
