//! A store file's `[attach]`: nodes that run already, faulted only by the user's own commands.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, anyhow};
use async_trait::async_trait;
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use quorate_backends::Client;
use quorate_nemesis::{Delays, Fault, Grudge, Link, Network, NodeId};
use reqwest::Url;

use super::access::{Access, Target};
use super::description::{Description, identity};
use super::http::base_url;
use super::schema::{Attach, CommandLine, Flaw, fill, words};
use super::template::{Fact, Facts, Landing};
use crate::flags::fresh_seed;
use crate::run::system::{Profile, Subject, System};
use crate::store::contact::{Contact, await_ready, leader};
use crate::store::outline::{CUTS, KILLS, PAUSES};
use crate::store::program;

/// How long one fault command may take.
const PATIENCE: Duration = Duration::from_secs(60);

pub(super) struct Attached {
    pub(super) profile: Profile,
    pub(super) description: Arc<Description>,
}

/// The faults that `attach` has commands for. Each needs its cure.
pub(super) fn faults(attach: &Attach) -> Result<Vec<Fault>, Flaw> {
    let mut faults = Vec::new();
    let pairs: [(_, _, _, &[Fault]); 4] = [
        ("kill and restart", &attach.kill, &attach.restart, KILLS),
        ("pause and resume", &attach.pause, &attach.resume, PAUSES),
        ("cut and heal", &attach.cut, &attach.heal, CUTS),
        ("delay and undelay", &attach.delay, &attach.undelay, &[Fault::Delay]),
    ];
    for (names, fault, cure, offered) in pairs {
        match (fault, cure) {
            (Some(_), Some(_)) => faults.extend(offered),
            (Some(only), None) | (None, Some(only)) => {
                return Err(Flaw::at(only, format!("give both {names}, or neither")));
            }
            (None, None) => {}
        }
    }
    if let (Some(wipe), None) = (&attach.wipe, &attach.kill) {
        return Err(Flaw::at(wipe, "wipe needs kill and restart"));
    }
    faults.extend(attach.wipe.as_ref().map(|_| Fault::Wipe));
    faults.extend(attach.reset.as_ref().map(|_| Fault::Reset));
    Ok(faults)
}

/// Tries every template, and sends nothing.
pub(super) fn check(description: &Arc<Description>, attach: &Attach) -> Result<(), Flaw> {
    let access = access(description, attach, String::new(), Path::new(""))?;
    let first = NodeId(0);
    let link = link_facts(&access, Link { from: first, to: first }, Duration::ZERO);
    for command in [&attach.kill, &attach.restart, &attach.wipe, &attach.pause, &attach.resume] {
        command.iter().try_for_each(|command| words(command, &[access.facts(first)]).map(drop))?;
    }
    for command in [&attach.cut, &attach.heal, &attach.delay, &attach.undelay, &attach.reset] {
        command.iter().try_for_each(|command| words(command, &[&link]).map(drop))?;
    }
    Ok(())
}

fn access(
    description: &Arc<Description>,
    attach: &Attach,
    prefix: String,
    logs: &Path,
) -> Result<Access, Flaw> {
    let (mut own, mut urls) = (Vec::new(), Vec::new());
    for (node, text) in attach.endpoints.get_ref().iter().enumerate() {
        let endpoint = fill(text, Landing::Plain, &[&description.constants])?;
        urls.push(base_url(&endpoint).map_err(|cause| Flaw::at(text, cause)));
        let scheme = if endpoint.contains("://") { "" } else { "tcp://" };
        let url = Url::parse(&format!("{scheme}{endpoint}")).ok();
        let host = url.as_ref().and_then(Url::host_str).map(|host| Fact::Text(host.to_owned()));
        let port = url.as_ref().and_then(Url::port_or_known_default);
        let mut facts = identity(NodeId(node));
        facts.extend(host.map(|host| ("host".to_owned(), host)));
        facts.extend(port.map(|port| ("port".to_owned(), Fact::Json(port.to_string()))));
        facts.insert("endpoint".to_owned(), Fact::Text(endpoint));
        own.push(facts);
    }
    let target = |(node, url)| Target { facts: description.facts_among(NodeId(node), &own), url };
    Access::new(
        description,
        urls.into_iter().enumerate().map(target).collect(),
        &[],
        (prefix, logs),
    )
}

fn link_facts(access: &Access, link: Link, delay: Duration) -> Facts {
    let mut facts = access.description.constants.clone();
    for (end, node) in [("from", link.from), ("to", link.to)] {
        for name in ["name", "number", "endpoint", "host", "port"] {
            let fact = access.facts(node).get(name);
            facts.extend(fact.map(|fact| (format!("{end}.{name}"), fact.clone())));
        }
    }
    facts.insert("ms".to_owned(), Fact::Json(delay.as_millis().to_string()));
    facts
}

#[async_trait]
impl Subject for Attached {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    async fn start(&self, dir: &Path, _: &Path) -> Result<Box<dyn System>> {
        let (description, nodes) = (&self.description, self.profile.nodes);
        let attach = description.file.attach.as_ref().context("the file has no [attach]")?;
        // Not from the run's seed: a second run with that seed must find its keys unused too.
        let now = SystemTime::UNIX_EPOCH.elapsed()?.as_secs();
        let prefix = format!("quorate-{now:x}{:08x}-", fresh_seed());
        note!("using only keys that start with {prefix}");
        let access = access(description, attach.get_ref(), prefix, dir);
        let access = Arc::new(access.map_err(|flaw| description.explain(&flaw))?);
        let startup = description.file.startup.map_or(Duration::from_secs(5), |span| span.0);
        for node in NodeId::all(nodes) {
            let deadline = tokio::time::Instant::now() + startup;
            await_ready(&*access, node, deadline, || access.check_clients())
                .await?
                .map_err(|why| anyhow!("endpoint {} ({node}) is not ready: {why}", node.0 + 1))?;
        }
        Ok(Box::new(Cluster { access, nodes, log: dir.join("faults.log"), owed: Mutex::default() }))
    }
}

struct Cluster {
    access: Arc<Access>,
    nodes: usize,
    log: PathBuf,
    /// The commands that will undo the faults now in force.
    owed: Mutex<Vec<(Cure, Vec<String>)>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Cure {
    Restart(NodeId),
    Resume(NodeId),
    Heal,
    Undelay,
}

/// One of the commands of `[attach]`.
type Pick = fn(&Attach) -> &Option<CommandLine>;

impl Cluster {
    /// The command for each of `scopes`. One that names no node or link comes out only once.
    fn commands(&self, pick: Pick, scopes: &[Facts]) -> io::Result<Vec<Vec<String>>> {
        let attach = self.access.description.file.attach.as_ref();
        let mut commands = Vec::new();
        for facts in scopes {
            let command = attach.and_then(|attach| pick(attach.get_ref()).as_ref());
            let command =
                command.ok_or_else(|| io::Error::other("[attach] has no such command"))?;
            let words = words(command, &[facts]).map_err(io::Error::other)?;
            if !commands.contains(&words) {
                commands.push(words);
            }
        }
        Ok(commands)
    }

    fn run_each(&self, pick: Pick, scopes: &[Facts]) -> io::Result<()> {
        self.commands(pick, scopes)?.iter().try_for_each(|words| self.run(words))
    }

    /// The cure is owed first, since a fault that fails may have struck in part.
    fn strike(&self, fault: Pick, (cure, undo): (Cure, Pick), scopes: &[Facts]) -> io::Result<()> {
        let cures = self.commands(undo, scopes)?.into_iter().map(|words| (cure, words));
        self.owed.lock().unwrap_or_else(PoisonError::into_inner).extend(cures);
        self.run_each(fault, scopes)
    }

    /// Runs every cure that is `due`, even if one of them fails.
    fn cure(&self, due: impl Fn(Cure) -> bool) -> io::Result<()> {
        let mut owed = self.owed.lock().unwrap_or_else(PoisonError::into_inner);
        let cures = owed.extract_if(.., |(cure, _)| due(*cure));
        let results: Vec<_> = cures.map(|(_, words)| self.run(&words)).collect();
        results.into_iter().collect()
    }

    /// Not a `Process`: what a `restart` command leaves running must outlive it.
    fn run(&self, words: &[String]) -> io::Result<()> {
        let secrets = self.access.secrets();
        let mut output = tempfile::tempfile()?;
        let mut command = program::command(words, &self.access.description.dir);
        command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(output.try_clone()?);
        let spawned = command.process_group(0).spawn();
        let mut child =
            spawned.map_err(|error| program::cannot_start(&command, &secrets, error))?;
        let started = Instant::now();
        let status = tokio::task::block_in_place(|| {
            while child.try_wait()?.is_none() {
                if started.elapsed() > PATIENCE {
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
        let entry = secrets.scrub(&format!("$ {line}\n{said}"));
        File::options().create(true).append(true).open(&self.log)?.write_all(entry.as_bytes())?;
        if status.success() {
            return Ok(());
        }
        Err(io::Error::other(secrets.excerpt(&format!("`{line}` ended with {status}: {said}"))))
    }

    fn node(&self, node: NodeId) -> [Facts; 1] {
        [self.access.facts(node).clone()]
    }

    fn links(&self, delays: &Delays, chosen: impl Fn(Link) -> bool) -> Vec<Facts> {
        let links = Link::all(self.nodes).filter(|&link| chosen(link));
        links.map(|link| link_facts(&self.access, link, delays.on(link))).collect()
    }
}

#[async_trait]
impl System for Cluster {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        self.access.client(node)
    }

    async fn kill(&self, node: NodeId) -> Result<()> {
        Ok(self.strike(|a| &a.kill, (Cure::Restart(node), |a| &a.restart), &self.node(node))?)
    }

    async fn restart(&self, node: NodeId) -> Result<()> {
        Ok(self.cure(|cure| cure == Cure::Restart(node))?)
    }

    async fn wipe(&self, node: NodeId) -> Result<()> {
        Ok(self.run_each(|a| &a.wipe, &self.node(node))?)
    }

    async fn pause(&self, node: NodeId) -> Result<()> {
        Ok(self.strike(|a| &a.pause, (Cure::Resume(node), |a| &a.resume), &self.node(node))?)
    }

    async fn resume(&self, node: NodeId) -> Result<()> {
        Ok(self.cure(|cure| cure == Cure::Resume(node))?)
    }

    fn network(&self) -> Option<&dyn Network> {
        Some(self)
    }

    async fn leader(&self) -> Option<NodeId> {
        leader(&self.access, self.nodes).await
    }

    fn check_alive(&self) -> Result<()> {
        self.access.check_clients()
    }
}

impl Network for Cluster {
    fn cut(&self, grudge: &Grudge) -> io::Result<()> {
        self.cure(|cure| cure == Cure::Heal)?;
        let links = self.links(&Delays::default(), |link| grudge.cuts(link));
        self.strike(|a| &a.cut, (Cure::Heal, |a| &a.heal), &links)
    }

    fn delay(&self, delays: &Delays) -> io::Result<()> {
        self.cure(|cure| cure == Cure::Undelay)?;
        let links = self.links(delays, |link| !delays.on(link).is_zero());
        self.strike(|a| &a.delay, (Cure::Undelay, |a| &a.undelay), &links)
    }

    fn reset(&self) -> io::Result<()> {
        self.run_each(|a| &a.reset, &self.links(&Delays::default(), |_| true))
    }
}

impl Drop for Cluster {
    /// However the run ended, the nodes are not ours to leave broken.
    fn drop(&mut self) {
        if let Err(error) = self.cure(|_| true) {
            note!("warning: a fault may still be in force: {error}");
        }
    }
}
