//! A store file's `[attach]`: nodes that run already, faulted only by the user's own commands.

use std::io::{self, Read, Seek};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, anyhow};
use async_trait::async_trait;
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use parking_lot::Mutex;
use quorate_backends::registry::ClusterConfig;
use quorate_history::{Error, Operation};
use quorate_nemesis::{Delays, Fault, Grudge, Link, Network, NodeId, Signalled};
use reqwest::Url;

use super::access::{Access, NodeAddress};
use super::description::{Description, identity};
use super::http::base_url;
use super::probes;
use super::schema::{Attach, CommandLine, FileError, fill, words};
use super::template::{Escaping, Variable, Variables};
use crate::client::Client;
use crate::cluster::{Cluster, Definition, ProbeError};
use crate::probe::{Patience, await_ready};
use crate::processes::Dirs;
use crate::profile::{CUTS, KILLS, PAUSES};
use crate::program;

/// How long one fault command may take.
const COMMAND_TIME_LIMIT: Duration = Duration::from_secs(60);

pub(super) fn define(
    description: &Arc<Description>,
    attach: &Attach,
    config: &ClusterConfig,
) -> Result<Definition, Error> {
    let explain = |error| description.explain(error);
    let profile = description.profile(&faults(attach).map_err(explain)?, config)?;
    let nodes = attach.endpoints.get_ref().len();
    let asked = config.nodes.or(description.file.nodes.as_ref().map(|nodes| *nodes.get_ref()));
    if let Some(asked) = asked.filter(|&asked| asked != nodes) {
        let cause = format!("there are {nodes} endpoints, not {asked} nodes");
        return Err(explain(FileError::at(&attach.endpoints, cause)));
    }
    check(description, attach).map_err(explain)?;
    let (description, startup) = (description.clone(), profile.startup);
    Ok(Definition::new(profile, move |dirs| connect(description, startup, dirs)))
}

/// The faults that `attach` has commands for. Each needs a command that undoes it.
fn faults(attach: &Attach) -> Result<Vec<Fault>, FileError> {
    let mut faults = Vec::new();
    let pairs: [(_, _, _, &[Fault]); 4] = [
        ("kill and restart", &attach.kill, &attach.restart, KILLS),
        ("pause and resume", &attach.pause, &attach.resume, PAUSES),
        ("cut and heal", &attach.cut, &attach.heal, CUTS),
        ("delay and undelay", &attach.delay, &attach.undelay, &[Fault::Delay]),
    ];
    for (names, fault, undo, offered) in pairs {
        match (fault, undo) {
            (Some(_), Some(_)) => faults.extend(offered),
            (Some(only), None) | (None, Some(only)) => {
                return Err(FileError::at(only, format!("give both {names}, or neither")));
            }
            (None, None) => {}
        }
    }
    if let (Some(wipe), None) = (&attach.wipe, &attach.kill) {
        return Err(FileError::at(wipe, "wipe needs kill and restart"));
    }
    faults.extend(attach.wipe.as_ref().map(|_| Fault::Wipe));
    faults.extend(attach.reset.as_ref().map(|_| Fault::Reset));
    Ok(faults)
}

/// Tries every template, and sends nothing.
fn check(description: &Arc<Description>, attach: &Attach) -> Result<(), FileError> {
    let nodes = access(description, attach, "", Path::new(""))?;
    let link = link_variables(&nodes, Link { from: NodeId(0), to: NodeId(0) }, Duration::ZERO);
    for command in [&attach.kill, &attach.restart, &attach.wipe, &attach.pause, &attach.resume] {
        command.iter().try_for_each(|line| words(line, &[&nodes[0].variables]).map(drop))?;
    }
    for command in [&attach.cut, &attach.heal, &attach.delay, &attach.undelay, &attach.reset] {
        command.iter().try_for_each(|command| words(command, &[&link]).map(drop))?;
    }
    Ok(())
}

fn access(
    description: &Arc<Description>,
    attach: &Attach,
    key_prefix: &str,
    logs: &Path,
) -> Result<Vec<Arc<Access>>, FileError> {
    let (mut own, mut urls) = (Vec::new(), Vec::new());
    for (node, text) in attach.endpoints.get_ref().iter().enumerate() {
        let endpoint = fill(text, Escaping::Plain, &[&description.constants])?;
        urls.push(base_url(&endpoint).map_err(|cause| FileError::at(text, cause)));
        let scheme = if endpoint.contains("://") { "" } else { "tcp://" };
        let url = Url::parse(&format!("{scheme}{endpoint}")).ok();
        let host = url.as_ref().and_then(Url::host_str).map(|host| Variable::Text(host.to_owned()));
        let port = url.as_ref().and_then(Url::port_or_known_default);
        let mut variables = identity(NodeId(node));
        variables.extend(host.map(|host| ("host".to_owned(), host)));
        variables.extend(port.map(|port| ("port".to_owned(), Variable::Json(port.to_string()))));
        variables.insert("endpoint".to_owned(), Variable::Text(endpoint));
        own.push(variables);
    }
    let address = |(node, url)| NodeAddress {
        variables: description.variables_among(NodeId(node), &own),
        url,
    };
    let addresses = urls.into_iter().enumerate().map(address).collect();
    Access::to_all(description, addresses, &[], key_prefix, logs)
}

fn link_variables(nodes: &[Arc<Access>], link: Link, delay: Duration) -> Variables {
    let mut variables = nodes[0].description.constants.clone();
    for (end, node) in [("from", link.from), ("to", link.to)] {
        for name in ["name", "number", "endpoint", "host", "port"] {
            let variable = nodes[node.0].variables.get(name);
            variables.extend(variable.map(|variable| (format!("{end}.{name}"), variable.clone())));
        }
    }
    variables.insert("ms".to_owned(), Variable::Json(delay.as_millis().to_string()));
    variables
}

async fn connect(description: Arc<Description>, startup: Duration, dirs: Dirs) -> Result<Attached> {
    let attach = description.file.attach.as_ref().context("the file has no [attach]")?.get_ref();
    // Not from the run's seed: a second run with that seed must find its keys unused too.
    let now = SystemTime::UNIX_EPOCH.elapsed()?.as_secs();
    let prefix = format!("quorate-{now:x}{:08x}-", fastrand::u32(..));
    crate::note(&format!("using only keys that start with {prefix}"));
    let nodes = access(&description, attach, &prefix, &dirs.logs);
    let nodes = nodes.map_err(|error| description.explain(error))?;
    let cluster = Attached { nodes, log: dirs.logs.join("faults.log"), pending: Mutex::default() };
    for node in NodeId::all(cluster.nodes.len()) {
        let ready = await_ready(&cluster, node, &mut Patience::new(startup)).await?;
        ready.map_err(|why| anyhow!("endpoint {} ({node}) {why}", node.0 + 1))?;
    }
    Ok(cluster)
}

struct Attached {
    nodes: Vec<Arc<Access>>,
    log: PathBuf,
    /// The commands that will undo the faults now in force.
    pending: Mutex<Vec<(Undo, Vec<String>)>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Undo {
    Restart(NodeId),
    Resume(NodeId),
    Heal,
    Undelay,
}

/// One of the commands of `[attach]`.
type CommandKey = fn(&Attach) -> &Option<CommandLine>;

impl Attached {
    /// The command for each of `scopes`. One that names no node or link comes out only once.
    fn commands(&self, key: CommandKey, scopes: &[Variables]) -> io::Result<Vec<Vec<String>>> {
        let attach = self.nodes[0].description.file.attach.as_ref();
        let mut commands = Vec::new();
        for variables in scopes {
            let command = attach.and_then(|attach| key(attach.get_ref()).as_ref());
            let command =
                command.ok_or_else(|| io::Error::other("[attach] has no such command"))?;
            let words = words(command, &[variables]).map_err(io::Error::other)?;
            if !commands.contains(&words) {
                commands.push(words);
            }
        }
        Ok(commands)
    }

    fn run_each(&self, key: CommandKey, scopes: &[Variables]) -> io::Result<()> {
        self.commands(key, scopes)?.iter().try_for_each(|words| self.run(words))
    }

    /// The undo is noted first, since a fault whose command fails may have struck in part.
    fn inject(
        &self,
        fault: CommandKey,
        (undo, command): (Undo, CommandKey),
        scopes: &[Variables],
    ) -> io::Result<()> {
        let undos = self.commands(command, scopes)?.into_iter().map(|words| (undo, words));
        self.pending.lock().extend(undos);
        self.run_each(fault, scopes)
    }

    /// Runs every undo that is `due`, even if one of them fails.
    fn undo(&self, due: impl Fn(Undo) -> bool) -> io::Result<()> {
        let mut pending = self.pending.lock();
        let undos = pending.extract_if(.., |(undo, _)| due(*undo));
        let results: Vec<_> = undos.map(|(_, words)| self.run(&words)).collect();
        results.into_iter().collect()
    }

    /// Not a `Process`: what a `restart` command leaves running must outlive it.
    fn run(&self, words: &[String]) -> io::Result<()> {
        let secrets = &self.nodes[0].secrets;
        let mut output = tempfile::tempfile()?;
        let mut command = program::command(words, &self.nodes[0].description.dir);
        command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(output.try_clone()?);
        let spawned = command.process_group(0).spawn();
        let mut child = spawned.map_err(|error| program::cannot_start(&command, secrets, error))?;
        let started = Instant::now();
        let status = tokio::task::block_in_place(|| {
            while child.try_wait()?.is_none() {
                if started.elapsed() > COMMAND_TIME_LIMIT {
                    killpg(Pid::from_raw(child.id().cast_signed()), Signal::SIGKILL)?;
                }
                std::thread::sleep(Duration::from_millis(5));
            }
            child.wait()
        })?;
        let mut said = Vec::new();
        output.rewind()?;
        output.read_to_end(&mut said)?;
        let (line, said) = (words.join(" "), String::from_utf8_lossy(&said));
        secrets.log_command(&self.log, words, &said)?;
        if status.success() {
            return Ok(());
        }
        Err(io::Error::other(secrets.excerpt(&format!("`{line}` ended with {status}: {said}"))))
    }

    fn node(&self, node: NodeId) -> [Variables; 1] {
        [self.nodes[node.0].variables.clone()]
    }

    fn links(&self, delays: &Delays, chosen: impl Fn(Link) -> bool) -> Vec<Variables> {
        let links = Link::all(self.nodes.len()).filter(|&link| chosen(link));
        links.map(|link| link_variables(&self.nodes, link, delays.on(link))).collect()
    }
}

#[async_trait]
impl Cluster for Attached {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        self.nodes[node.0].client()
    }

    async fn kill(&self, node: NodeId) -> Result<Option<Vec<Signalled>>> {
        let _killing = self.nodes[0].shared.framing.killing();
        self.inject(|a| &a.kill, (Undo::Restart(node), |a| &a.restart), &self.node(node))?;
        Ok(None)
    }

    async fn start(&self, node: NodeId) -> Result<()> {
        Ok(self.undo(|undo| undo == Undo::Restart(node))?)
    }

    async fn wipe(&self, node: NodeId) -> Result<()> {
        Ok(self.run_each(|a| &a.wipe, &self.node(node))?)
    }

    async fn pause(&self, node: NodeId) -> Result<Option<Vec<Signalled>>> {
        self.inject(|a| &a.pause, (Undo::Resume(node), |a| &a.resume), &self.node(node))?;
        Ok(None)
    }

    async fn resume(&self, node: NodeId) -> Result<()> {
        Ok(self.undo(|undo| undo == Undo::Resume(node))?)
    }

    fn network(&self) -> &dyn Network {
        self
    }

    async fn ready(&self, node: NodeId) -> Result<(), ProbeError> {
        probes::ready(&self.nodes[node.0]).await
    }

    async fn leads(&self, node: NodeId) -> Result<(), ProbeError> {
        probes::leads(node, &self.nodes[node.0]).await
    }

    fn probe_timeout(&self) -> Duration {
        probes::probe_timeout(&self.nodes[0])
    }

    async fn set_up(&self) -> Result<()> {
        probes::set_up(self, &self.nodes).await
    }

    fn route(&self, home: NodeId, operation: &Operation) -> NodeId {
        self.nodes[0].shared.routing.node_for(home, operation)
    }

    fn check_alive(&self) -> Result<()> {
        self.nodes.iter().try_for_each(|access| access.check_clients())
    }
}

impl Network for Attached {
    fn cut(&self, grudge: &Grudge) -> io::Result<()> {
        self.undo(|undo| undo == Undo::Heal)?;
        let links = self.links(&Delays::default(), |link| grudge.cuts(link));
        self.inject(|a| &a.cut, (Undo::Heal, |a| &a.heal), &links)
    }

    fn delay(&self, delays: &Delays) -> io::Result<()> {
        self.undo(|undo| undo == Undo::Undelay)?;
        let links = self.links(delays, |link| !delays.on(link).is_zero());
        self.inject(|a| &a.delay, (Undo::Undelay, |a| &a.undelay), &links)
    }

    fn reset(&self) -> io::Result<()> {
        self.run_each(|a| &a.reset, &self.links(&Delays::default(), |_| true))
    }
}

impl Drop for Attached {
    /// However the run ended, the nodes are not ours to leave broken.
    fn drop(&mut self) {
        if let Err(error) = self.undo(|_| true) {
            crate::note(&format!("warning: a fault may still be in force: {error}"));
        }
    }
}
