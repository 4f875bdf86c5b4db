//! Defaults, bounds and quorum systems.

use quorate_backends::quorum::FORMS;
use quorate_backends::registry::{BACKENDS, Roles};
use serde_json::{Value as Json, json};

use crate::scripted::instantiate;

#[track_caller]
fn refused(backend: &str, config: Json, words: &str) {
    let refusal = instantiate(backend, config).err().expect("a refusal").to_string();
    assert!(refusal.contains(words), "{refusal}");
}

fn shape(backend: &str, config: Json) -> (usize, usize) {
    let instance = instantiate(backend, config).unwrap();
    (instance.nodes, instance.faults)
}

#[test]
fn every_backend_has_defaults_that_fit_and_that_give_the_same_instance_again() {
    for backend in BACKENDS {
        let instance = instantiate(backend.name, json!({})).unwrap();
        assert!(instance.faults >= 1, "{}", backend.name);
        let again = backend.instantiate(instance.config()).unwrap();
        assert_eq!((again.config(), again.roles), (instance.config(), instance.roles));
    }
}

#[test]
fn fast_reads_are_allowed_exactly_below_the_bound() {
    for (s, t, r) in
        (2..=20).flat_map(|s| (1..s).flat_map(move |t| (1..20).map(move |r| (s, t, r))))
    {
        let below = f64::from(r) < f64::from(s) / f64::from(t) - 2.0;
        for backend in ["fast", "w2r1"] {
            let config = json!({"nodes": s, "faults": t, "readers": r});
            assert_eq!(instantiate(backend, config).is_ok(), below, "S={s} t={t} R={r}");
        }
        let options = json!({"virtual-ids": r.to_string()});
        let config = json!({"nodes": s, "faults": t, "readers": 80, "options": options});
        assert_eq!(instantiate("semifast", config).is_ok(), below, "S={s} t={t} V={r}");
    }
}

#[test]
fn a_refusal_gives_the_inequality_and_beyond_bounds_lifts_it() {
    for (backend, mut config, words) in [
        ("fast", json!({"nodes": 5, "readers": 3}), "R < S/t - 2, and 3 < 5/1 - 2 is false"),
        ("semifast", json!({"nodes": 6, "faults": 2}), "V < S/t - 2, and 1 < 6/2 - 2 is false"),
        ("vldr", json!({"nodes": 4, "faults": 2}), "t < S/2, and 2 < 4/2 is false"),
        ("abd", json!({"writers": 2}), "W = 1"),
        ("w1r2", json!({"writers": 1}), "W >= 2"),
        ("cwfr", json!({"quorums": "grid:2x2", "faults": 2}), "t <= 1"),
        ("mwabd", json!({"quorums": "sets:1,2/2,3/3,4"}), "{n1, n2} does not meet {n3, n4}"),
        ("vmwabd", json!({"quorums": "threshold:2", "nodes": 4}), "does not meet"),
    ] {
        refused(backend, config.clone(), words);
        config["beyond_bounds"] = true.into();
        assert!(instantiate(backend, config).is_ok(), "{backend}");
    }
}

#[test]
fn what_is_left_out_makes_room_for_what_is_given() {
    assert_eq!(shape("mwabd", json!({"faults": 3})), (7, 3));
    assert_eq!(shape("fast", json!({"readers": 5})), (8, 1));
    assert_eq!(shape("w2r1", json!({"faults": 2})), (9, 2));
    let small = instantiate("fast", json!({"nodes": 4})).unwrap();
    assert_eq!(small.roles, Some(Roles { writers: 1, readers: 1 }));
    let papers = instantiate("semifast", json!({"nodes": 20, "faults": 5, "readers": 80}));
    assert_eq!(papers.unwrap().config().options["virtual-ids"], "1");
}

#[test]
fn each_form_of_quorum_system_sets_the_cluster_and_what_it_survives() {
    for (quorums, expected) in [
        ("Majority", (5, 2)),
        ("threshold:4", (5, 1)),
        ("threshold:2", (3, 1)),
        ("grid", (9, 2)),
        ("grid: 2 X 3", (6, 1)),
        ("weighted:3,1,1,1,1", (5, 1)),
        ("weighted:9,1,1", (3, 0)),
        ("sets:n1,n2/2,3/1,3", (3, 1)),
        ("sets:1,2,3/1,4,5/1,6,7/2,4,6/2,5,7/3,4,7/3,5,6", (7, 2)),
    ] {
        for backend in ["abd", "mwabd", "vmwabd", "cwfr"] {
            assert_eq!(shape(backend, json!({"quorums": quorums})), expected, "{quorums}");
        }
    }
}

#[test]
fn nonsense_is_refused_even_beyond_bounds() {
    for (backend, mut config, words) in [
        ("fast", json!({"quorums": "grid"}), "takes no --quorums"),
        ("abd", json!({"options": {"speed": "9"}}), "no option \"speed\""),
        ("semifast", json!({"options": {"virtual-ids": "0"}}), "from 1 to"),
        ("coverable-on-ranked", json!({"options": {"read-first": "1"}}), "must be true or false"),
        ("fast", json!({"nodes": 3, "faults": 3}), "leaves none"),
        ("fast", json!({"readers": 500}), "from 2 to 128"),
        ("abd", json!({"readers": 0}), "--readers must be"),
        ("abd", json!({"nodes": 65}), "--nodes must be"),
        ("abd", json!({"faults": u64::MAX}), "--faults must be"),
        ("abd", json!({"quorums": "ring"}), FORMS[1].0),
        ("abd", json!({"quorums": "grid", "nodes": 5}), "has 4 servers, but --nodes is 5"),
        ("abd", json!({"quorums": "grid:9x9"}), "the limit is 64"),
        ("abd", json!({"quorums": "threshold:6", "nodes": 5}), "from 1 to 5"),
        ("abd", json!({"quorums": "weighted:0,0"}), "more than 0"),
        ("abd", json!({"quorums": "sets:1,2/"}), "\"\" is not a number"),
    ] {
        config["beyond_bounds"] = true.into();
        refused(backend, config, words);
    }
}
