//! One operation of each kind before the run, so that a wrong mapping is not blamed on the store.

use std::time::Duration;

use anyhow::{Result, bail};
use quorate_history::{Failure, Operation, Response, Value, Version};
use quorate_nemesis::NodeId;
use quorate_stores::{Client, Cluster};
use quorate_workloads::{OperationKind, Workload};
use tokio::time::{Instant, sleep};

use super::clients::invoke;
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
    client: &'a mut dyn Client,
    key: String,
    timeout: Duration,
}

pub(super) async fn test(cluster: &dyn Cluster, settings: &Settings) -> Result<()> {
    let deadline = Instant::now() + settings.profile.recovery;
    // Each attempt has a key of its own, since an earlier one may yet take effect. Nodes take
    // turns, since some stores take updates only at their leader.
    for number in 0.. {
        let node = NodeId(number % settings.profile.nodes);
        let mut client = cluster.client(node);
        let key = format!("smoke{number}");
        let mut attempt = Attempt { client: &mut *client, key, timeout: settings.timeout };
        match attempt.exercise(settings.plan.workload).await {
            Ok(()) => break,
            Err(Problem::Unanswered(_)) if Instant::now() < deadline => sleep(RETRY).await,
            Err(Problem::Unanswered(what) | Problem::Wrong(what)) => bail!(
                "the smoke test on {node} failed before any fault: {what}. \
                 Check that the store is up, and how this operation is mapped to it"
            ),
        }
    }
    Ok(())
}

impl Attempt<'_> {
    async fn exercise(&mut self, workload: Workload) -> Result<(), Problem> {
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
            let refusal = self.refusal(&Operation::Cas { value: (first, third) }).await?;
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
        expect(written.version > blank.version, "a cvr-write gave no new version")?;
        let read = self.read(&first).await?;
        expect(read.version == written.version, "a read gave another version than its cvr-write")?;
        let Some(found) = self.refusal(&Operation::CvrWrite { value: second, revises }).await?
        else {
            return Ok(());
        };
        expect(found.changed == Some(false), "a cvr-write of an old version succeeded")?;
        let same = found.value == first && found.version == written.version;
        expect(same, "a refused cvr-write did not give the value and version that it found")
    }

    async fn read(&mut self, expected: &Value) -> Result<Response, Problem> {
        let deadline = Instant::now() + LAG;
        loop {
            let response = self.ask(&Operation::Read).await?;
            if response.value == *expected {
                return Ok(response);
            }
            let wrong = format!("a read gave {} where the key holds {expected}", response.value);
            expect(Instant::now() < deadline, &wrong)?;
            sleep(RETRY).await;
        }
    }

    async fn ask(&mut self, operation: &Operation) -> Result<Response, Problem> {
        let result = invoke(self.client, &self.key, operation, self.timeout).await;
        result.map_err(|failure| unanswered(operation, &failure))
    }

    /// For an update that must not take effect. `None` if it ended in a definite failure.
    async fn refusal(&mut self, operation: &Operation) -> Result<Option<Response>, Problem> {
        match invoke(self.client, &self.key, operation, self.timeout).await {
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
