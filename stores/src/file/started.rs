//! A store file's `[node]`: nodes that the harness starts.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use async_trait::async_trait;
use quorate_backends::registry::ClusterConfig;
use quorate_history::{Error, Operation};
use quorate_nemesis::{Network, NodeId, Signalled};
use toml::Spanned;

use super::access::{Access, NodeAddress};
use super::description::{Description, identity};
use super::http::base_url;
use super::probes;
use super::schema::{FileError, Node, Text, fill, words};
use super::template::{Escaping, Variable, Variables, is_node};
use crate::client::Client;
use crate::cluster::{Cluster, Definition, ProbeError};
use crate::hosts::Needs;
use crate::local::{self, Local};
use crate::ports::{PortKind, PortKinds, Ports};
use crate::processes::Processes;
use crate::program;

pub(super) fn define(
    description: &Arc<Description>,
    node: &Node,
    config: &ClusterConfig,
) -> Result<Definition, Error> {
    let (description, kinds) = (description.clone(), port_kinds(description));
    let profile = description.profile(&local::faults(&kinds), config)?;
    let dummy = Ports::dummy(profile.nodes, &kinds);
    let needs = check(&description, node, &dummy).map_err(|error| description.explain(error))?;
    let definition = local::define(profile, kinds, move |local| {
        let Processes { dirs, data, .. } = &local.processes;
        let nodes = access(&description, &local.ports, &dirs.logs, data);
        Ok(Started { local, nodes: nodes.map_err(|error| description.explain(error))? })
    });
    Ok(definition.needing(needs))
}

/// Tries every template, with nothing started and no port taken. Says what a host would need.
fn check(description: &Arc<Description>, node: &Node, ports: &Ports) -> Result<Needs, FileError> {
    for name in node.files.keys() {
        let mut parts = Path::new(name.get_ref()).components().peekable();
        if parts.peek().is_none() || !parts.all(|part| matches!(part, Component::Normal(_))) {
            return Err(FileError::at(name, "a file's name is a path inside {data}, with no .."));
        }
    }
    let data: Vec<_> =
        NodeId::all(ports.nodes).map(|node| format!("/data/{node}").into()).collect();
    let nodes = access(description, ports, Path::new(""), &data)?;
    let commands = nodes.iter().map(|access| Ok(Launch::new(node, &access.variables)?.words));
    description.needs(&commands.collect::<Result<Vec<_>, _>>()?, &node.send)
}

fn access(
    description: &Arc<Description>,
    ports: &Ports,
    logs: &Path,
    data: &[PathBuf],
) -> Result<Vec<Arc<Access>>, FileError> {
    let own =
        NodeId::all(ports.nodes).map(|node| own_variables(description, ports, &data[node.0], node));
    let own = own.collect::<Result<Vec<_>, _>>()?;
    let address = |node| NodeAddress {
        variables: description.variables_among(node, &own),
        url: base_url(&format!("http://{}", ports.listening(node, "")))
            .map_err(FileError::whole_file),
    };
    let (addresses, aliases): (_, Vec<_>) =
        (NodeId::all(ports.nodes).map(address).collect(), ports.addresses().collect());
    Access::to_all(description, addresses, &aliases, "", logs)
}

fn own_variables(
    description: &Description,
    ports: &Ports,
    data: &Path,
    node: NodeId,
) -> Result<Variables, FileError> {
    let mut variables = identity(node);
    variables.insert("data".into(), Variable::Text(data.to_string_lossy().into()));
    for port in port_kinds(description).keys() {
        let suffix = if port.is_empty() { String::new() } else { format!(".{port}") };
        let (listening, advertised) = (ports.listening(node, port), ports.advertised(node, port));
        variables.insert(format!("port{suffix}"), Variable::Json(listening.port().to_string()));
        variables.insert(format!("address{suffix}"), Variable::Text(advertised.to_string()));
    }
    let mut defined = Variables::new();
    for (name, text) in description.file.node.iter().flat_map(|node| &node.get_ref().define) {
        let taken = ["key", "value", "expected", "version", "nodes"].contains(&&**name.get_ref());
        if taken || variables.contains_key(name.get_ref()) {
            return Err(FileError::at(name, format!("{{{name}}} has a meaning already")));
        }
        let text = fill(text, Escaping::Plain, &[&variables, &description.constants])?;
        defined.insert(name.get_ref().clone(), Variable::Text(text));
    }
    variables.append(&mut defined);
    Ok(variables)
}

/// One for each `{port.NAME}` in the file. Nodes dial those that have an `{address.NAME}`.
fn port_kinds(description: &Description) -> PortKinds {
    let mut kinds = PortKinds::from([(String::new(), PortKind::Direct)]);
    for name in &description.placeholders {
        let own = match name.split_once('.') {
            Some((whose, own)) if ["all", "others"].contains(&whose) || is_node(whose) => own,
            _ => name,
        };
        match own.split_once('.').unwrap_or((own, "")) {
            ("address", port) => drop(kinds.insert(port.to_owned(), PortKind::Proxied)),
            ("port", port) => drop(kinds.entry(port.to_owned()).or_insert(PortKind::Direct)),
            _ => {}
        }
    }
    if description.file.node.as_ref().is_some_and(|node| node.get_ref().namespaces) {
        kinds.values_mut().for_each(|kind| *kind = PortKind::Namespaced);
    }
    kinds
}

/// What starting one node takes.
struct Launch {
    words: Vec<String>,
    env: Vec<(String, String)>,
    files: Vec<(String, String)>,
}

impl Launch {
    fn new(node: &Node, variables: &Variables) -> Result<Launch, FileError> {
        let entry = |(name, text): (&Spanned<String>, &Text), escaping| {
            Ok((name.get_ref().clone(), fill(text, escaping, &[variables])?))
        };
        let file = |file: (&Spanned<String>, _)| {
            let is_json = file.0.get_ref().ends_with(".json");
            entry(file, if is_json { Escaping::Json } else { Escaping::Plain })
        };
        let env = node.env.iter().map(|pair| entry(pair, Escaping::Plain));
        Ok(Launch {
            words: words(&node.command, &[variables])?,
            env: env.collect::<Result<_, _>>()?,
            files: node.files.iter().map(file).collect::<Result<_, FileError>>()?,
        })
    }
}

struct Started {
    local: Arc<Local>,
    nodes: Vec<Arc<Access>>,
}

#[async_trait]
impl Cluster for Started {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        self.nodes[node.0].client()
    }

    async fn start(&self, node: NodeId) -> Result<()> {
        let Access { description, variables, secrets, .. } = &*self.nodes[node.0];
        let table = description.file.node.as_ref().context("the file has no [node]")?;
        let launch = Launch::new(table.get_ref(), variables)?;
        self.local.processes.create_data(node)?;
        for (name, text) in launch.files {
            self.local.processes.create_file(node, &name, &text)?;
        }
        let mut command = program::command(&launch.words, &description.dir);
        command.envs(launch.env);
        self.local.spawn(node, command, secrets)
    }

    fn network(&self) -> &dyn Network {
        &self.local.proxies
    }

    fn processes(&self) -> Option<&Processes> {
        Some(&self.local.processes)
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

    async fn kill(&self, node: NodeId) -> Result<Option<Vec<Signalled>>> {
        let _killing = self.nodes[0].shared.framing.killing();
        self.local.processes.kill(node).await
    }

    fn check_alive(&self) -> Result<()> {
        self.local.processes.check_alive()?;
        self.nodes.iter().try_for_each(|access| access.check_clients())
    }
}
