//! Runs a store file's `[ready]`, `[leader]` and `[setup]`, each a command or a request.

use std::io;
use std::os::unix::fs::FileExt;
use std::process::ExitStatus;
use std::sync::{Arc, Weak};
use std::time::Duration;

use anyhow::{Result, bail};
use quorate_history::Operation;
use quorate_nemesis::NodeId;
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, timeout};
use toml::Spanned;

use super::access::Access;
use super::http::Redirects;
use super::mapping;
use super::routing::Route;
use super::schema::{RequestTable, words};
use crate::client::Client;
use crate::cluster::{Cluster, Mistake, PROBE_TIMEOUT, ProbeError, READY_KEY};
use crate::probe::{Patience, leader};
use crate::program;

const SETUP_TIMEOUT: Duration = Duration::from_secs(60);

/// How long either probe may take. It is a moment more than the file says, so that a probe that
/// runs out of time gets to say what it printed.
pub(super) fn probe_timeout(access: &Access) -> Duration {
    let probes = [&access.description.file.ready, &access.description.file.leader];
    let stated = probes.into_iter().flatten().filter_map(|probe| probe.get_ref().timeout.as_ref());
    stated.fold(PROBE_TIMEOUT, |most, it| most.max(it.get_ref().0)) + Duration::from_millis(200)
}

pub(super) async fn ready(access: &Access) -> Result<(), ProbeError> {
    let (description, file) = (&access.description, &access.description.file);
    // A read cannot succeed before the set-up, or at a node that serves only while it leads.
    let reads_must_wait = file.setup.is_some() || access.shared.routing.route == Route::All;
    let ready = match (&file.ready, &access.adapters) {
        (Some(probe), _) => Step::new(access, "ready", probe, Redirects::All).run().await,
        (None, Some(_)) if reads_must_wait && description.knows_ports() => listens(access).await,
        (None, Some(_)) if reads_must_wait => Ok(()),
        (None, Some(adapters)) => adapter_reads(access, adapters.client()).await,
        // Any reply will do: a follower may never serve, and the smoke test explains a wrong request.
        (None, None) => {
            let reply = access.send(READY_KEY, &Operation::Read).await;
            reply.map(drop).map_err(|failure| access.secrets.excerpt(&failure.to_string()).into())
        }
    };
    let Err(mut error) = ready else { return Ok(()) };
    let dials_port = file.read.is_some() && file.http.url.is_none();
    if dials_port && !description.knows_ports() {
        error.cause += "; the file never tells the node its {port}";
        error.mistake = error.mistake.max(Mistake::Likely);
    }
    Err(unless_expected(error, file.startup.is_some()))
}

/// A file that has `stated` how long something takes is believed, if waiting could help at all.
fn unless_expected(error: ProbeError, stated: bool) -> ProbeError {
    if stated && error.mistake == Mistake::Likely { error.cause.into() } else { error }
}

async fn adapter_reads(access: &Access, mut adapter: Box<dyn Client>) -> Result<(), ProbeError> {
    let key = access.shared.key_prefix.clone() + READY_KEY;
    let read = access.description.harmless_read(&key);
    let Err(failure) = adapter.invoke(&key, &read).await else { return Ok(()) };
    // An adapter may well exit while there is nothing to connect to.
    let broken = adapter.suspects_mistake() && listens(access).await.is_ok();
    let mistake = if broken { Mistake::Likely } else { Mistake::Unlikely };
    Err(ProbeError { cause: failure.to_string(), mistake })
}

async fn listens(access: &Access) -> Result<(), ProbeError> {
    let Some(address) = &access.address else { return Ok(()) };
    let connected = TcpStream::connect(address).await;
    connected.map(drop).map_err(|error| format!("its port takes no connection: {error}").into())
}

pub(super) async fn leads(node: NodeId, access: &Access) -> Result<(), ProbeError> {
    let probe = access.description.file.leader.as_ref();
    let probe = probe.ok_or_else(|| "the file has no [leader]".to_owned())?;
    // A follower that redirects to the leader must not pass for it.
    let leads = Step::new(access, "leader", probe, Redirects::SameNode).run().await;
    // Whoever asks, so that clients follow a new leader as soon as a hunt has seen it.
    access.shared.routing.observe(node, leads.is_ok());
    leads
}

/// Runs `[setup]` at the first node, and then finds the leader if clients follow it.
pub(super) async fn set_up(cluster: &dyn Cluster, nodes: &[Arc<Access>]) -> Result<()> {
    let (first, file) = (&nodes[0], &nodes[0].description.file);
    if let Some(table) = &file.setup {
        let mut step = Step::new(first, "setup", table, Redirects::Unperformed);
        step.default_timeout = SETUP_TIMEOUT;
        step.keeps_log = true;
        let retry = table.get_ref().retry.as_ref().map(|retry| retry.get_ref().0);
        let mut patience = Patience::new(retry.unwrap_or_default());
        while let Err(error) = step.run().await {
            cluster.check_alive()?;
            let error = unless_expected(error, true);
            if !patience.retries("the set-up", &error).await {
                bail!("the set-up failed: {}", error.cause);
            }
        }
    }
    if first.shared.routing.route == Route::None {
        return Ok(());
    }
    let mut patience = Patience::new(first.description.startup());
    loop {
        let error = match leader(cluster, nodes.len()).await {
            Ok(leader) => break first.shared.routing.observe(leader, true),
            Err(error) => unless_expected(error, file.startup.is_some()),
        };
        cluster.check_alive()?;
        if !patience.retries("a leader", &error).await {
            bail!("clients have no leader to follow: {}", error.cause);
        }
    }
    for (node, access) in NodeId::all(nodes.len()).zip(nodes) {
        tokio::spawn(watch_leader(node, Arc::downgrade(access)));
    }
    Ok(())
}

/// Keeps asking `node` whether it leads, for as long as its cluster lives. This is apart from the
/// clients, so that a slow probe holds up no operation.
async fn watch_leader(node: NodeId, access: Weak<Access>) {
    while let Some(access) = access.upgrade() {
        let began = Instant::now();
        let _ = leads(node, &access).await;
        drop(access);
        // A costly probe is run less often.
        sleep((4 * began.elapsed()).clamp(Duration::from_millis(100), Duration::from_secs(1)))
            .await;
    }
}

/// The command or the request of the table `name`, for one node.
struct Step<'a> {
    access: &'a Access,
    name: &'static str,
    table: &'a Spanned<RequestTable>,
    redirects: Redirects,
    default_timeout: Duration,
    keeps_log: bool,
}

impl<'a> Step<'a> {
    fn new(
        access: &'a Access,
        name: &'static str,
        table: &'a Spanned<RequestTable>,
        redirects: Redirects,
    ) -> Self {
        Step { access, name, table, redirects, default_timeout: PROBE_TIMEOUT, keeps_log: false }
    }

    async fn run(&self) -> Result<(), ProbeError> {
        let (access, table) = (self.access, self.table.get_ref());
        let limit = table.timeout.as_ref().map_or(self.default_timeout, |limit| limit.get_ref().0);
        let result = match &table.command {
            Some(command) => {
                let words = words(command, &[&access.variables]).map_err(|error| error.cause)?;
                self.command(&words, limit).await
            }
            None => (timeout(limit, self.request()).await)
                .unwrap_or_else(|_| Err(format!("the request {}", self.too_slow(limit)).into())),
        };
        let cause = |error: &ProbeError| format!("[{}]: {}", self.name, error.cause);
        result.map_err(|error| ProbeError { cause: access.secrets.scrub(&cause(&error)), ..error })
    }

    fn too_slow(&self, limit: Duration) -> String {
        let limit = humantime::format_duration(limit);
        format!("took over {limit} (the table's timeout can raise that)")
    }

    async fn request(&self) -> Result<(), ProbeError> {
        let (access, table) = (self.access, self.table);
        let endpoint = access.endpoint.as_ref().ok_or_else(|| "it has no URL".to_owned())?;
        let request = endpoint.request(table, table.get_ref(), &[&access.variables]);
        let reply = endpoint.send(request.map_err(|error| error.cause)?, self.redirects).await;
        let mut reply = reply.map_err(|failure| failure.to_string())?;
        reply.is_doubted = !reply.is_whole && reply.is_empty() || reply.stops_inside_json();
        if mapping::is_ok(&reply, table.get_ref()) == Ok(true) {
            return Ok(());
        }
        let cause = access.secrets.excerpt(&reply.to_string());
        let mistake = if reply.suggests_mistake() { Mistake::Likely } else { Mistake::Unlikely };
        Err(ProbeError { cause, mistake })
    }

    async fn command(&self, words: &[String], limit: Duration) -> Result<(), ProbeError> {
        let program = &words[0];
        let (status, output) = self.capture(words, limit).await.map_err(|error| ProbeError {
            cause: format!("cannot run {program}: {error}"),
            mistake: Mistake::Certain,
        })?;
        let mut cause = match status {
            Some(status) if status.success() => return Ok(()),
            Some(status) => format!("{program} ended with {status}"),
            None => format!("{program} {}", self.too_slow(limit)),
        };
        let lines: Vec<_> = output.lines().filter(|line| !line.trim().is_empty()).collect();
        for (index, line) in lines[lines.len().saturating_sub(5)..].iter().enumerate() {
            cause += if index == 0 { ", and printed: " } else { " | " };
            cause += &self.access.secrets.excerpt(line);
        }
        let mistake = match status.and_then(|status| status.code()) {
            // A shell exits so when it cannot run a program.
            Some(126 | 127) => Mistake::Certain,
            // An interpreter says so of its script, but so may a client of a socket yet to be made.
            _ if output.contains("No such file") => Mistake::Likely,
            _ => Mistake::Unlikely,
        };
        Err(ProbeError { cause, mistake })
    }

    /// How `words` ended, unless it was killed after `limit`, and what it printed.
    async fn capture(
        &self,
        words: &[String],
        limit: Duration,
    ) -> io::Result<(Option<ExitStatus>, String)> {
        let file = tempfile::tempfile()?;
        let description = &self.access.description;
        let command = program::command(words, &description.dir);
        let status = match description.file.node {
            Some(_) => program::run(command, file.try_clone()?, limit).await?,
            // What it leaves may serve the fault commands too, as a shared SSH connection does.
            None => program::run_unsupervised(command, file.try_clone()?, limit).await?,
        };
        // At an offset, since a command that is being killed may still be writing.
        let mut output = vec![0; program::MAX_BYTES.min(file.metadata()?.len() as usize)];
        file.read_exact_at(&mut output, 0)?;
        let output = String::from_utf8_lossy(&output).into_owned();
        if self.keeps_log {
            self.access.secrets.log_command(
                &self.access.shared.logs.join("setup.log"),
                words,
                &output,
            )?;
        }
        Ok((status, output))
    }
}
