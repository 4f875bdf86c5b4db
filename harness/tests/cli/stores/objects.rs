//! The workloads of lists, sets and counters, through each way to plug a store in.

use std::collections::HashMap;
use std::sync::Mutex;

use quorate::{Failure, MicroOp, Operation, Response, Store, Value, Verdict};
use serde_json::{Value as Json, json};

use super::user::{run_as_user, scratch_for_user};
use super::{events, example, run};
use crate::binary::Scratch;

const WORKLOADS: [&str; 3] = ["list-append", "set", "counter"];

fn side_by_side<T: Sync>(cases: &[T], test: impl Fn(&T) + Sync) {
    let test = &test;
    std::thread::scope(|scope| cases.iter().for_each(|it| drop(scope.spawn(move || test(it)))));
}

/// Keeps each object as JSON. If it is `forgetful`, it acknowledges every 40th update and drops it.
#[derive(Default)]
struct Objects {
    forgetful: bool,
    state: Mutex<(HashMap<String, Json>, usize)>,
}

impl Store for Objects {
    async fn invoke(&self, _: usize, key: &str, op: &Operation) -> Result<Response, Failure> {
        let (kept, updates) = &mut *self.state.lock().unwrap();
        *updates += usize::from(op.is_update());
        let mut copy = (self.forgetful && *updates % 40 == 39).then(|| kept.clone());
        let objects = copy.as_mut().unwrap_or(kept);
        let push = |list: &mut Json, element: &Value| {
            let elements = list.as_array().into_iter().flatten().cloned();
            *list = elements.chain([element.to_json()]).collect();
        };
        if let Operation::Txn { value } = op {
            let mut steps = value.clone();
            for step in &mut steps {
                let list = objects.entry(step.key().to_string()).or_default();
                match step {
                    MicroOp::Append { value, .. } => push(list, value),
                    MicroOp::Read { value, .. } => *value = list.clone().into(),
                    _ => unreachable!(),
                }
            }
            return Ok(Response::of_transaction(&steps));
        }
        let held = objects.entry(key.to_owned()).or_default();
        match op {
            Operation::SetAdd { value } => push(held, value),
            Operation::CounterAdd { value } => *held = json!(held.as_i64().unwrap_or(0) + value),
            Operation::Cas { value } if value.0.to_json() == *held => *held = value.1.to_json(),
            Operation::Cas { .. } => return Err(Failure::Definite("another value".to_owned())),
            _ => {}
        }
        Ok(Response::new(held.clone().into()))
    }
}

#[test]
fn a_rust_store_that_drops_an_update_is_caught_with_its_own_objects_and_with_a_cas() {
    side_by_side(&WORKLOADS, |workload| {
        for objects in ["own", "cas"] {
            side_by_side(
                &[(false, Verdict::Valid), (true, Verdict::Invalid)],
                |&(forgetful, it)| {
                    let scratch = Scratch::new();
                    let flags = format!(
                        "--workload {workload} --option objects={objects} --time-limit 1 --rate 2000 \
                     --seed 1 --out {}",
                        scratch.path("out").display()
                    );
                    let flags: Vec<_> = flags.split(' ').collect();
                    let verdict =
                        quorate::test(Objects { forgetful, ..Objects::default() }, &flags);
                    assert_eq!(verdict.unwrap(), it, "{workload} on {objects}");
                },
            );
        }
    });
}

#[test]
fn appends_run_on_a_strong_cvr_write_and_are_refused_on_a_weak_one() {
    let scratch = Scratch::new();
    let flags = "--workload list-append --nodes 3 --nemesis partition --rate 100 --time-limit 4";
    run(&scratch, &format!("--backend strong {flags}")).exits(0).says("strict-serializable");
    let is_long_read = |it: &Json| it["value"][0][2].as_array().is_some_and(|list| list.len() > 3);
    assert!(events(&scratch, "txn", "ok").iter().any(is_long_read));
    // What the run wrote is judged alike with no flag.
    scratch.quorate("check out/history.jsonl").exits(0).says("list-append");
    run(&Scratch::new(), &format!("--backend vmwabd {flags}")).exits(254).says("cannot serve");
    run(&Scratch::new(), "--isolation serializable").exits(254).says("goes with --workload list-");
}

#[test]
fn an_adapter_of_transactions_alone_gets_keys_of_this_run_and_must_repeat_its_steps() {
    let scratch = Scratch::new();
    let script =
        r#"read -r line; echo "$line" >&2; echo '{"id":1,"type":"ok","value":[]}'; cat >&2"#;
    scratch.write("adapter.sh", script);
    let adapter = "[adapter]\ncommand = 'sh adapter.sh'\noperations = ['txn']";
    scratch.write("kv.toml", format!("startup = '30s'\n[attach]\nendpoints = ['none']\n{adapter}"));
    run(&scratch, "--store kv.toml").exits(255).says("must be the steps again");
    assert!(scratch.read("out/n1-adapter.log").contains(r#""value":[["r","quorate-"#));
}

#[test]
#[ignore = "needs Python"]
fn maelstrom_nodes_get_transactions_or_else_a_cas() {
    let node = format!("--store {}", example("maelstrom/node.toml"));
    let by_cas = format!("--backend maelstrom --option bin={}", example("maelstrom/node.py"));
    let cases = [
        (format!("{node} --workload list-append"), 0),
        (format!("{node} --workload set"), 0),
        (format!("{by_cas} --option objects=cas"), 0),
        (format!("{node} --workload list-append --option reads=local --concurrency 60"), 1),
    ];
    side_by_side(&cases, |(flags, code)| {
        let faults = "--nemesis partition --timeout 200ms --time-limit 6";
        run(&Scratch::new(), &format!("{flags} {faults}")).exits(*code);
    });
}

#[test]
#[ignore = "needs Redis"]
fn redis_keeps_its_lists_sets_and_counters_through_kills_but_not_through_a_wipe() {
    side_by_side(&WORKLOADS, |workload| {
        side_by_side(&[("kill", 0), ("wipe", 1)], |(fault, code)| {
            let flags =
                format!("--workload {workload} --nemesis {fault} --rate 100 --time-limit 6");
            run(&Scratch::new(), &format!("--backend redis {flags}")).exits(*code);
        });
    });
}

#[test]
#[ignore = "needs etcd"]
fn etcd_is_strictly_serializable_unless_its_reads_ask_no_quorum() {
    // Many clients that soon give up their updates read often at a node that is cut off.
    let stale = "--option reads=serializable --nemesis partition --timeout 500ms --concurrency 45";
    side_by_side(&[("--nemesis kill,partition", 0), (stale, 1)], |(case, code)| {
        let scratch = scratch_for_user();
        let flags = "--workload list-append --rate 100 --time-limit 12";
        run_as_user(&scratch, &format!("--backend etcd {case} {flags} --seed 1")).exits(*code);
    });
}

#[test]
#[ignore = "needs PostgreSQL and Python"]
fn postgresql_keeps_each_level_that_it_promises_and_not_the_next() {
    let cases = [
        ("read-committed", "read-committed", Some(("snapshot-isolation", "G-single"))),
        ("repeatable-read", "snapshot-isolation", Some(("serializable", "G2-item"))),
        ("serializable", "serializable", None),
    ];
    side_by_side(&cases, |(sql, promised, next)| {
        let scratch = scratch_for_user();
        let store = format!("--store examples/postgres/postgres.toml --option isolation={sql}");
        // Few keys, so that few transactions suffice; and no adapter is given up while it starts.
        let load = "--workload list-append --nodes 1 --nemesis none --rate 0 --time-limit 10 \
                    --keys 4 --concurrency 5 --timeout 30s";
        run_as_user(&scratch, &format!("{store} {load} --isolation {promised} --seed 1")).exits(0);
        if let Some((level, anomaly)) = next {
            let check = format!("check out/history.jsonl --isolation {level}");
            scratch.quorate(&check).exits(1).says(anomaly);
        }
    });
}
