//! Every documented item of `quorate-reports` 0.1.0.

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use quorate_checker::{Judgement, Violation};
use quorate_history::History;
use quorate_reports::{
    Counts, Error, Impact, Latency, Report, Results, Statistics, counterexample,
};
use serde::Serialize;

use crate::{AutoTraits, exactly};

implements!(Error: Send + Sync + Unpin + Debug + std::error::Error + Display);

fn variants_of_error(it: Error) {
    match it {
        Error::Input { path, cause, .. } => {
            drop((exactly::<PathBuf>(path), exactly::<String>(cause)))
        }
        Error::Write { path, cause, .. } => {
            drop((exactly::<PathBuf>(path), exactly::<io::Error>(cause)))
        }
        _ => {}
    }
}

implements! {
    Impact:
    AutoTraits + Clone + Debug + Default + PartialEq + Serialize + serde::de::DeserializeOwned
}

fn fields_of_impact(it: &mut Impact) {
    let _: &mut String = &mut it.kind;
    let _: &mut String = &mut it.description;
    let _: &mut usize = &mut it.line;
    let _: &mut bool = &mut it.ended;
    let _: &mut Option<f64> = &mut it.start_s;
    let _: &mut Option<f64> = &mut it.duration_s;
    let _: &mut Counts = &mut it.operations;
    let _: &mut Option<f64> = &mut it.availability;
    let _: &mut Option<f64> = &mut it.longest_stall_ms;
    let _: &mut Option<f64> = &mut it.recovery_ms;
}

implements!(Report<'static>: AutoTraits + Clone + Copy + Debug);

fn report_new<'a>(results: &'a Results, history: &'a History) -> Report<'a> {
    Report::new(results, history)
}

fn report_html<'a>(it: &Report<'a>) -> String {
    Report::html(it)
}

fn report_write_page<'a>(it: &Report<'a>, path: impl AsRef<Path>) -> Result<(), Error> {
    Report::write_page(it, path)
}

fn report_write_run<'a>(it: &Report<'a>, dir: impl AsRef<Path>) -> Result<(), Error> {
    Report::write_run(it, dir)
}

implements! {
    Results:
    AutoTraits + Clone + Debug + PartialEq + Serialize + serde::de::DeserializeOwned
}

fn fields_of_results(it: &mut Results) {
    let _: &mut String = &mut it.file;
    let _: &mut Judgement = &mut it.judgement;
    let _: &mut Option<String> = &mut it.error;
    let _: &mut Option<u64> = &mut it.seed;
    let _: &mut serde_json::Map<String, serde_json::Value> = &mut it.settings;
    let _: &mut Option<String> = &mut it.command;
    let _: &mut String = &mut it.started;
    let _: &mut Statistics = &mut it.statistics;
}

fn results_new(file: impl Into<String>, judgement: Judgement, history: &History) -> Results {
    Results::new(file, judgement, history)
}

fn results_set_started(it: &mut Results, time: SystemTime) {
    Results::set_started(it, time)
}

fn results_read(path: impl AsRef<Path>) -> Result<Results, Error> {
    Results::read(path)
}

implements! {
    Counts:
    AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq + Serialize
    + serde::de::DeserializeOwned
}

fn fields_of_counts(it: &mut Counts) {
    let _: &mut u64 = &mut it.ok;
    let _: &mut u64 = &mut it.fail;
    let _: &mut u64 = &mut it.info;
}

fn counts_total(it: &Counts) -> u64 {
    Counts::total(it)
}

implements! {
    Latency:
    AutoTraits + Clone + Copy + Debug + PartialEq + Serialize + serde::de::DeserializeOwned
}

fn fields_of_latency(it: &mut Latency) {
    let _: &mut f64 = &mut it.p50;
    let _: &mut f64 = &mut it.p95;
    let _: &mut f64 = &mut it.p99;
    let _: &mut f64 = &mut it.max;
}

implements! {
    Statistics:
    AutoTraits + Clone + Debug + Default + PartialEq + Serialize + serde::de::DeserializeOwned
}

fn fields_of_statistics(it: &mut Statistics) {
    let _: &mut Counts = &mut it.operations;
    let _: &mut BTreeMap<String, Counts> = &mut it.by_f;
    let _: &mut u64 = &mut it.refused;
    let _: &mut u64 = &mut it.forks;
    let _: &mut BTreeMap<String, u64> = &mut it.faults;
    let _: &mut Option<f64> = &mut it.duration_s;
    let _: &mut Option<f64> = &mut it.throughput;
    let _: &mut Option<Latency> = &mut it.latency_ms;
    let _: &mut BTreeMap<String, Latency> = &mut it.latency_ms_by_f;
    let _: &mut BTreeMap<String, BTreeMap<u32, u64>> = &mut it.rounds;
    let _: &mut Option<f64> = &mut it.fast_reads;
    let _: &mut Option<f64> = &mut it.availability;
    let _: &mut Vec<Impact> = &mut it.during_faults;
    let _: &mut serde_json::Map<String, serde_json::Value> = &mut it.figures;
}

fn statistics_of(history: &History) -> Statistics {
    Statistics::of(history)
}

fn call_counterexample(history: &History, violation: &Violation) -> String {
    counterexample(history, violation)
}
