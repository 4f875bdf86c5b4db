//! A store file's `[node]`: nodes that the harness starts.

use std::path::{Component, Path};
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use quorate_nemesis::NodeId;
use toml::Spanned;

use super::access::{Access, Target};
use super::description::{Description, identity};
use super::http::base_url;
use super::schema::{Flaw, Node, Text, fill, words};
use super::template::{Fact, Facts, Landing, is_node};
use crate::store::local::{Nodes, Recipe};
use crate::store::program;
use crate::store::site::{Needs, Reach, Site};

pub(super) struct Started(pub(super) Arc<Description>);

/// What starting one node takes.
struct Launch {
    words: Vec<String>,
    env: Vec<(String, String)>,
    files: Vec<(String, String)>,
}

impl Started {
    /// Tries every template, with nothing started and no port taken.
    pub(super) fn check(&self, node: &Node, nodes: usize) -> Result<(), Flaw> {
        for name in node.files.keys() {
            let mut parts = Path::new(name.get_ref()).components().peekable();
            if parts.peek().is_none() || !parts.all(|part| matches!(part, Component::Normal(_))) {
                return Err(Flaw::at(name, "a file's name is a path inside {data}, with no .."));
            }
        }
        let access = self.access(&Site::imagine(nodes, &self.ports()))?;
        NodeId::all(nodes).try_for_each(|id| Launch::new(node, access.facts(id)).map(drop))
    }

    fn access(&self, site: &Site) -> Result<Access, Flaw> {
        let own: Vec<_> = NodeId::all(site.nodes)
            .map(|node| self.own_facts(site, node))
            .collect::<Result<_, _>>()?;
        let target = |node| {
            let url = base_url(&format!("http://{}", site.home(node, "")));
            Target { facts: self.0.facts_among(node, &own), url: url.map_err(Flaw::anywhere) }
        };
        let (targets, aliases): (_, Vec<_>) =
            (NodeId::all(site.nodes).map(target).collect(), site.addresses().collect());
        Access::new(&self.0, targets, &aliases, (String::new(), &site.dir))
    }

    fn own_facts(&self, site: &Site, node: NodeId) -> Result<Facts, Flaw> {
        let mut facts = identity(node);
        facts.insert("data".into(), Fact::Text(site.data(node).to_string_lossy().into()));
        for port in self.ports().keys() {
            let suffix = if port.is_empty() { String::new() } else { format!(".{port}") };
            let (home, advertised) = (site.home(node, port), site.advertised(node, port));
            facts.insert(format!("port{suffix}"), Fact::Json(home.port().to_string()));
            facts.insert(format!("address{suffix}"), Fact::Text(advertised.to_string()));
        }
        let mut defined = Facts::new();
        for (name, text) in self.0.file.node.iter().flat_map(|node| &node.get_ref().define) {
            let taken =
                ["key", "value", "expected", "version", "nodes"].contains(&&**name.get_ref());
            if taken || facts.contains_key(name.get_ref()) {
                return Err(Flaw::at(name, format!("{{{name}}} has a meaning already")));
            }
            let text = fill(text, Landing::Plain, &[&facts, &self.0.constants])?;
            defined.insert(name.get_ref().clone(), Fact::Text(text));
        }
        facts.append(&mut defined);
        Ok(facts)
    }
}

impl Recipe for Started {
    /// One for each `{port.NAME}` in the file. Nodes dial those that have an `{address.NAME}`.
    fn ports(&self) -> Needs {
        let mut needs = Needs::from([(String::new(), Reach::Clients)]);
        for name in &self.0.placeholders {
            let own = match name.split_once('.') {
                Some((whose, own)) if ["all", "others"].contains(&whose) || is_node(whose) => own,
                _ => name,
            };
            match own.split_once('.').unwrap_or((own, "")) {
                ("address", port) => drop(needs.insert(port.to_owned(), Reach::Peers)),
                ("port", port) => drop(needs.entry(port.to_owned()).or_insert(Reach::Clients)),
                _ => {}
            }
        }
        needs
    }

    fn startup(&self) -> Duration {
        self.0.file.startup.map_or(Duration::from_secs(30), |span| span.0)
    }

    fn prepare(&self, site: Arc<Site>) -> Result<Arc<dyn Nodes>> {
        Ok(Arc::new(self.access(&site).map_err(|flaw| self.0.explain(&flaw))?))
    }
}

impl Launch {
    fn new(node: &Node, facts: &Facts) -> Result<Launch, Flaw> {
        let entry = |(name, text): (&Spanned<String>, &Text), landing| {
            Ok((name.get_ref().clone(), fill(text, landing, &[facts])?))
        };
        let file = |file: (&Spanned<String>, _)| {
            let is_json = file.0.get_ref().ends_with(".json");
            entry(file, if is_json { Landing::Json } else { Landing::Plain })
        };
        Ok(Launch {
            words: words(&node.command, &[facts])?,
            env: node
                .env
                .iter()
                .map(|pair| entry(pair, Landing::Plain))
                .collect::<Result<_, _>>()?,
            files: node.files.iter().map(file).collect::<Result<_, Flaw>>()?,
        })
    }
}

impl Nodes for Access {
    fn commands(&self, node: NodeId) -> Result<Vec<Command>> {
        let (description, facts) = (&self.description, self.facts(node));
        let table = description.file.node.as_ref().context("the file has no [node]")?;
        let launch = Launch::new(table.get_ref(), facts)?;
        for (name, text) in launch.files {
            let path = Path::new(&facts["data"].clone().text()).join(name);
            // A store may rewrite its own configuration.
            if !path.exists() {
                path.parent().map(std::fs::create_dir_all).transpose()?;
                std::fs::write(&path, text).with_context(|| format!("cannot write {path:?}"))?;
            }
        }
        let mut command = program::command(&launch.words, &description.dir);
        command.envs(launch.env);
        Ok(vec![command])
    }
}
