//! Every documented item of `quorate` 0.1.0.

use std::fmt::Debug;
use std::io;
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use quorate::{
    Disruption, Failure, Operation, Response, Store, Value, Verdict, Version, main, test,
};

use crate::{AutoTraits, exactly};

fn call_main() -> ExitCode {
    main()
}

fn same_verdict(it: Verdict) -> quorate_checker::Verdict {
    it
}

fn same_failure(it: Failure) -> quorate_history::Failure {
    it
}

fn same_operation(it: Operation) -> quorate_history::Operation {
    it
}

fn same_response(it: Response) -> quorate_history::Response {
    it
}

fn same_value(it: Value) -> quorate_history::Value {
    it
}

fn same_version(it: Version) -> quorate_history::Version {
    it
}

implements!(Disruption: AutoTraits + Clone + Debug + PartialEq + Eq);

fn variants_of_disruption(it: Disruption) -> Disruption {
    match it {
        Disruption::Kill(a) => Disruption::Kill(exactly::<usize>(a)),
        Disruption::Restart(a) => Disruption::Restart(exactly::<usize>(a)),
        Disruption::Wipe(a) => Disruption::Wipe(exactly::<usize>(a)),
        Disruption::Pause(a) => Disruption::Pause(exactly::<usize>(a)),
        Disruption::Resume(a) => Disruption::Resume(exactly::<usize>(a)),
        Disruption::Cut(a) => Disruption::Cut(exactly::<Vec<(usize, usize)>>(a)),
        Disruption::Delay(a) => Disruption::Delay(exactly::<Vec<(usize, usize, Duration)>>(a)),
        Disruption::Reset => Disruption::Reset,
        other => other,
    }
}

struct LeastStore;

impl Store for LeastStore {
    async fn invoke(&self, _: usize, _: &str, _: &Operation) -> Result<Response, Failure> {
        unreachable!()
    }
}

struct FullStore;

impl Store for FullStore {
    async fn invoke(&self, _: usize, _: &str, _: &Operation) -> Result<Response, Failure> {
        unreachable!()
    }

    async fn start(&self, _: usize, _: &Path) -> io::Result<()> {
        unreachable!()
    }

    fn disrupt(&self, _: Disruption) -> io::Result<()> {
        unreachable!()
    }
}

fn store_invoke<T: Store>(
    it: &T,
    node: usize,
    key: &str,
    operation: &Operation,
) -> impl Future<Output = Result<Response, Failure>> + Send {
    Store::invoke(it, node, key, operation)
}

fn store_start<T: Store>(
    it: &T,
    nodes: usize,
    data: &Path,
) -> impl Future<Output = io::Result<()>> + Send {
    Store::start(it, nodes, data)
}

fn store_disrupt<T: Store>(it: &T, disruption: Disruption) -> io::Result<()> {
    Store::disrupt(it, disruption)
}

fn call_test<S: Store>(store: S, flags: &[&str]) -> io::Result<Verdict> {
    test(store, flags)
}
