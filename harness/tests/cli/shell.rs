//! What a shell expects of any command: help, completions and pipes.

use std::process::Stdio;

use crate::binary::{Ended, Scratch};

#[test]
fn list_puts_names_first_and_marks_what_is_broken() {
    let list = Scratch::new().quorate("list").exits(0).stdout;
    let line = |name| list.lines().find(|line| line.split(' ').next() == Some(name)).unwrap();
    assert!(line("broken-volatile").contains("broken:") && !line("vmwabd").contains("broken"));
    assert!(line("etcd").contains("backend") && line("coverable").contains("workload"));
    assert!(line("partition").contains("fault") && line("atomic").contains("model"));
}

#[test]
fn every_command_has_an_example_and_a_completion() {
    let scratch = Scratch::new();
    let script = scratch.quorate("completions bash").exits(0).stdout;
    for command in "run check sim replay experiment suite report serve node list".split(' ') {
        scratch.quorate(&format!("{command} --help")).exits(0).says("Example");
        assert!(script.contains(&format!("quorate,{command})")), "{command}");
    }
}

#[test]
fn a_closed_pipe_is_no_panic() {
    let scratch = Scratch::new();
    for args in ["list", "completions zsh", "--help", "run --nemesis none --time-limit 1"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = scratch.command(args);
        let output = command.stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert!(!Ended::from(output).exits(0).stderr.contains("panicked"));
    }
}
