//! The papers' clients never give up and their channels never repeat. Ours do both.

use serde_json::json;

use crate::scripted::{READ, Scripted, write};

/// Each fast-read backend, the rounds before a write sends its value, and its first reader.
const FAST_READERS: [(&str, usize, usize); 2] = [("fast", 0, 1), ("w2r1", 1, 2)];

#[test]
fn a_writer_finishes_an_abandoned_write_before_the_next_names_it_as_complete() {
    for backend in ["fast", "semifast"] {
        let mut cluster = Scripted::new(backend, json!({}));
        cluster.stall(0, write(1), 0, &[]);
        let second = cluster.stall(0, write(2), 1, &[1]);
        assert_eq!(cluster.read(1, &[1, 2, 3, 4]).0, Some(1));
        assert_eq!(cluster.read(2, &[2, 3, 4, 5]).0, Some(1));
        let response = cluster.finish(second, &[1, 2, 3, 4]).unwrap();
        assert_eq!((response.rounds, response.recovery_rounds), (Some(1), Some(1)));
        assert_eq!(cluster.run(0, write(3), &[1, 2, 3, 4]).recovery_rounds, None);
    }
}

#[test]
fn a_reader_that_abandoned_a_read_catches_up_with_what_servers_think_it_saw() {
    for (backend, query_rounds, reader) in FAST_READERS {
        let mut cluster = Scripted::new(backend, json!({}));
        cluster.stall(0, write(1), query_rounds, &[1, 2]);
        cluster.stall(reader, READ, 0, &[1, 2]);
        assert_eq!(cluster.read(reader + 1, &[1, 2, 3, 4]), (Some(1), 1));
        let response = cluster.run(reader, READ, &[2, 3, 4, 5]);
        assert_eq!((response.value, response.recovery_rounds), (1.into(), Some(1)));
    }
}

#[test]
fn a_repeated_request_does_not_count_its_reader_as_a_witness() {
    for (backend, query_rounds, reader) in FAST_READERS {
        let mut cluster = Scripted::new(backend, json!({}));
        let read = cluster.begin(reader, READ);
        let request = read.round();
        cluster.finish(read, &[1, 2, 3, 4]).unwrap();
        cluster.stall(0, write(1), query_rounds, &[1, 2]);
        cluster.deliver(&request, &[1, 2]);
        // Were this to return 1, the next would still return the initial value.
        assert_eq!(cluster.read(reader + 1, &[1, 2, 3, 4]), (None, 1));
        assert_eq!(cluster.read(reader, &[2, 3, 4, 5]), (None, 1));
    }
}
