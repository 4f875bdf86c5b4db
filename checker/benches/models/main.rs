//! Transactions at scale, and a user's model beside `porcupine-rs`:
//! `cargo bench -p quorate-checker --bench models [-- WORD...]`.
//!
//! Only the cases whose names hold every WORD are run; the sections are `transactions` and `custom`.

mod clocks;
mod custom;
#[path = "../../tests/all/database.rs"]
mod database;
#[path = "../../tests/all/generate.rs"]
#[expect(dead_code, reason = "only some of its flaws are used here")]
mod generate;
#[path = "../../tests/all/queue.rs"]
mod queue;
mod transactions;

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match &arguments[..] {
        [flag, path, level] if flag == transactions::CHILD_FLAG => {
            return transactions::be_measured(path, level);
        }
        // `cargo test --benches` runs this without the flag.
        _ if !arguments.iter().any(|argument| argument == "--bench") => return,
        _ => {}
    }
    let words = || arguments.iter().filter(|argument| !argument.starts_with("--"));
    let is_wanted = |name: &str| words().all(|word| name.contains(word));
    transactions::run(&is_wanted);
    custom::run(&is_wanted);
}
