//! A seeded mutation fuzzer for every parser. `QUORATE_SEEDS` asks for a longer run.

use quorate_history::decode_text;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::invariants::assert_sound;
use crate::samples::{ALL, gzip, outline, read, utf16};

const PIECES: &[&str] = &[
    "{",
    "}",
    "[",
    "]",
    "(",
    ")",
    "\"",
    "\\",
    "#",
    "#_",
    "#{",
    "##",
    ";",
    ":",
    ",",
    " ",
    "\n",
    "\r",
    "\0",
    "-",
    "+",
    ".",
    "e",
    "0",
    "1e999",
    "99999999999999999999",
    "nil",
    "null",
    "é",
    "\u{1F600}",
    "\\u",
    "\\ud800",
    " - ",
    ": ",
    ":ok",
    ":revises [1 0]",
    "\"version\":[],",
    "\"changed\":true,",
    "\u{FEFF}",
    "\u{A0}",
];

fn mutate(bytes: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    let at = rng.random_range(0..=bytes.len());
    let end = (at + rng.random_range(0..12)).min(bytes.len());
    match rng.random_range(0..12) {
        0 => bytes.truncate(at),
        1 => bytes.insert(at, rng.random()),
        2 | 3 => drop(bytes.drain(at..end)),
        4 | 5 => {
            let other = ALL.choose(rng).unwrap().as_bytes();
            let from = rng.random_range(0..other.len());
            bytes.splice(at..at, other[from..].iter().copied().take(rng.random_range(1..90)));
        }
        6 | 7 => drop(bytes.splice(at..end, PIECES.choose(rng).unwrap().bytes())),
        _ => drop(bytes.splice(at..at, PIECES.choose(rng).unwrap().bytes())),
    }
}

/// Our shortcut for plain JSON gives up at two spaces, so this compares it with `serde_json`.
#[test]
fn the_shortcut_for_plain_json_changes_nothing() {
    let line = r#"{"process":10,"type":"invoke","f":"write","key":"a","value":[-1,0,20],"a":true, "b": null}"#;
    let listing = |bytes: Vec<u8>| {
        let history = read([&bytes[..], b"\n"].concat()).ok()?;
        let fields =
            history.operations().flat_map(|call| call.fields()).map(|field| format!("{field:?}"));
        Some((outline(&history), fields.collect::<Vec<_>>()))
    };
    for seed in 0..30_000 {
        let mut rest = line.as_bytes()[2..].to_vec();
        mutate(&mut rest, &mut ChaCha8Rng::seed_from_u64(seed));
        let [plain, spaced] =
            ["{\"", "{  \""].map(|start| listing([start.as_bytes(), &rest].concat()));
        assert_eq!(plain, spaced, "{}", String::from_utf8_lossy(&rest));
    }
}

#[test]
fn mutated_files_are_read_soundly_or_refused_cleanly() {
    let seeds: u64 = std::env::var("QUORATE_SEEDS").map_or(120_000, |count| count.parse().unwrap());
    let mut corpus: Vec<Vec<u8>> = ALL.map(Vec::from).into();
    corpus.extend([
        gzip(ALL[0]),
        utf16(ALL[3], u16::to_le_bytes),
        include_bytes!("../fixtures/history.jsonl").into(),
    ]);
    let mut accepted = 0;
    for seed in 0..seeds {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut bytes = corpus.choose(&mut rng).unwrap().clone();
        (0..rng.random_range(1..4)).for_each(|_| mutate(&mut bytes, &mut rng));
        let input = format!("seed {seed}:\n{}", String::from_utf8_lossy(&bytes));
        let outcome = std::panic::catch_unwind(|| {
            (read(&bytes), decode_text(&bytes).is_ok_and(|text| text.contains('\r')))
        });
        let (history, kept_cr) = outcome.unwrap_or_else(|_| panic!("{input}"));
        assert!(!kept_cr, "{input}");
        match history {
            Ok(history) => {
                assert_sound(&history, &input);
                accepted += 1;
            }
            Err(error) => {
                let message = error.to_string();
                assert!(
                    message.len() < 800 && !message.contains(char::is_control),
                    "{message}\n{input}"
                );
                assert!(
                    error.line().is_some() || message.contains("cannot read"),
                    "{message}\n{input}"
                );
            }
        }
    }
    assert!((seeds / 20..seeds * 19 / 20).contains(&accepted), "{accepted} of {seeds} were read");
}
