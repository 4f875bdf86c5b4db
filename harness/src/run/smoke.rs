//! One operation of each kind before the run, so that a wrong mapping is not blamed on the store.

mod objects;

use std::time::Duration;

use anyhow::{Result, bail};
use quorate_history::{Failure, Operation, Response, Value, Version};
use quorate_nemesis::NodeId;
use quorate_stores::{Cluster, Mistake, Patience, ProbeError, check_leader_probe};
use quorate_workloads::{OperationKind, Workload};
use tokio::time::{Instant, sleep};

use super::session::Session;
use super::settings::Settings;

const RETRY: Duration = Duration::from_millis(100);
/// How long a read may lag. Stale reads are for the run to find, not for this test.
const LAG: Duration = Duration::from_secs(2);

enum Problem {
    /// The store may not be ready yet.
    Unanswered(String),
    Wrong(String),
}

struct Attempt<'a> {
    cluster: &'a dyn Cluster,
    settings: &'a Settings,
    session: Session,
    home: NodeId,
    key: String,
}

pub(crate) async fn test(cluster: &dyn Cluster, settings: &Settings) -> Result<()> {
    let mut patience = Patience::new(settings.profile.recovery);
    // Each attempt has a key of its own, since an earlier one may yet take effect. Nodes take
    // turns, since some stores take updates only at their leader.
    for number in 0.. {
        let (home, key) = (NodeId(number % settings.profile.nodes), format!("smoke{number}"));
        let mut attempt = Attempt { cluster, settings, session: Session::default(), home, key };
        attempt.session.emulation = settings.emulation;
        let cause = match attempt.exercise(settings.plan.workload).await {
            Ok(()) => break,
            Err(Problem::Wrong(cause)) => cause,
            Err(Problem::Unanswered(cause)) => {
                cluster.check_alive()?;
                let suspects = attempt.session.suspects_mistake;
                let mistake = if suspects { Mistake::Likely } else { Mistake::Unlikely };
                let error = ProbeError { cause, mistake };
                if patience.retries("the smoke test", &error).await {
                    continue;
                }
                error.cause
            }
        };
        bail!(
            "the smoke test on {home} failed before any fault: {cause}. \
             Check that the store is up, and how this operation is mapped to it"
        );
    }
    if settings.faults.iter().any(|fault| fault.needs_leader()) {
        check_leader_probe(cluster, settings.profile.nodes).await?;
    }
    Ok(())
}

impl Attempt<'_> {
    async fn exercise(&mut self, workload: Workload) -> Result<(), Problem> {
        match workload {
            Workload::ListAppend => return self.exercise_lists().await,
            Workload::Set => return self.exercise_set().await,
            Workload::Counter => return self.exercise_counter().await,
            _ => {}
        }
        let [first, second, third] = [1, 2, 3].map(Value::from);
        let blank = self.read(&Value::NULL).await?;
        if workload.is_versioned() {
            return self.revise(blank, first, second).await;
        }
        self.ask(&Operation::Write { value: first.clone() }).await?;
        self.read(&first).await?;
        if workload.spec().operations.contains(&OperationKind::Cas) {
            self.ask(&Operation::Cas { value: (first.clone(), second.clone()) }).await?;
            self.read(&second).await?;
            let refusal = self.refusal(&Operation::Cas { value: (first, third) }, &second).await?;
            expect(refusal.is_none(), "a cas that expected another value succeeded")?;
        }
        Ok(())
    }

    async fn revise(
        &mut self,
        blank: Response,
        first: Value,
        second: Value,
    ) -> Result<(), Problem> {
        let revises = Version::INITIAL;
        expect(blank.version == Some(Version::INITIAL), "a new key was not read with version 0")?;
        let written = self
            .ask(&Operation::CvrWrite { value: first.clone(), revises: revises.clone() })
            .await?;
        expect(written.changed == Some(true), "a cvr-write of the latest version was refused")?;
        let opaque = written.version.as_ref().and_then(Version::as_opaque).is_some();
        expect(opaque || written.version > blank.version, "a cvr-write gave no new version")?;
        let read = self.read(&first).await?;
        expect(read.version == written.version, "a read gave another version than its cvr-write")?;
        let Some(found) =
            self.refusal(&Operation::CvrWrite { value: second, revises }, &first).await?
        else {
            return Ok(());
        };
        expect(found.changed == Some(false), "a cvr-write of an old version succeeded")?;
        let same = found.value == first && found.version == written.version;
        expect(same, "a refused cvr-write did not give the value and version that it found")
    }

    async fn read(&mut self, expected: &Value) -> Result<Response, Problem> {
        self.read_with(&Operation::Read, expected, Value::clone).await
    }

    /// Repeats `read` until the part of its answer that `found` picks is as `expected`.
    async fn read_with(
        &mut self,
        read: &Operation,
        expected: &Value,
        found: fn(&Value) -> Value,
    ) -> Result<Response, Problem> {
        let deadline = Instant::now() + LAG;
        loop {
            let response = self.ask(read).await?;
            let found = found(&response.value);
            if found == *expected {
                return Ok(response);
            }
            let wrong = format!("a read gave {found} where the key holds {expected}");
            expect(Instant::now() < deadline, &wrong)?;
            sleep(RETRY).await;
        }
    }

    async fn invoke(&mut self, operation: &Operation) -> Result<Response, Failure> {
        let node = self.cluster.route(self.home, operation);
        self.session.invoke(self.cluster, node, &self.key, operation, self.settings.timeout).await
    }

    async fn ask(&mut self, operation: &Operation) -> Result<Response, Problem> {
        self.invoke(operation).await.map_err(|failure| unanswered(operation, &failure))
    }

    /// For an update that must not take effect on a key that `holds` a value. `None` if it failed.
    async fn refusal(
        &mut self,
        operation: &Operation,
        holds: &Value,
    ) -> Result<Option<Response>, Problem> {
        match self.invoke(operation).await {
            Err(Failure::Unknown(_)) if self.settings.profile.refusals_may_be_unknown => {
                self.read(holds).await.map(|_| None)
            }
            Err(failure @ Failure::Unknown(_)) => Err(unanswered(operation, &failure)),
            result => Ok(result.ok()),
        }
    }
}

fn unanswered(operation: &Operation, failure: &Failure) -> Problem {
    Problem::Unanswered(format!("a {} failed: {failure}", operation.name()))
}

fn expect(holds: bool, otherwise: &str) -> Result<(), Problem> {
    if holds { Ok(()) } else { Err(Problem::Wrong(otherwise.to_owned())) }
}
