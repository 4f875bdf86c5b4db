//! A store that a TOML file describes.

mod access;
mod attached;
mod http;
mod mapping;
mod reply;
mod schema;
mod started;
mod template;

use std::collections::BTreeSet;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use quorate_backends::registry::Wishes;
use quorate_nemesis::NodeId;
use toml::Spanned;

use self::attached::Attached;
use self::schema::{CommandLine, FORMAT, Flaw, OperationName, Span, StoreFile, plain, words};
use self::started::Started;
use self::template::{Fact, Facts, Template};
use super::local::{self, Local, Recipe};
use super::maelstrom::{self, Maelstrom};
use super::outline::{MOST_NODES, Outline, Updates, options};
use super::program;
use super::secrets::Secrets;
use crate::run::system::Subject;

const MOST_BYTES: u64 = 1 << 20;

/// A store file that has been read, with the facts that hold for all of its nodes.
struct Description {
    path: PathBuf,
    /// Where its commands run.
    dir: PathBuf,
    text: String,
    file: StoreFile,
    /// The name of every placeholder in it.
    placeholders: BTreeSet<String>,
    constants: Facts,
    secrets: Vec<String>,
}

/// The store in the file at `path`. Whatever is wrong with the file is found here.
pub(crate) fn from_file(path: &Path, wishes: &Wishes) -> Result<Box<dyn Subject>> {
    let description = Arc::new(Description::read(path, wishes)?);
    let explain = |flaw| description.explain(&flaw);
    let (file, mut outline) = (&description.file, description.outline().map_err(explain)?);
    match (&file.node, &file.attach, &file.maelstrom) {
        (Some(node), None, None) => {
            let recipe = Started(description.clone());
            outline.faults = local::faults(&recipe.ports());
            let profile = outline.profile(wishes)?;
            recipe.check(node.get_ref(), profile.nodes).map_err(explain)?;
            Ok(Box::new(Local { profile, recipe }))
        }
        (None, Some(attach), None) => {
            let (attach, nodes) = (attach.get_ref(), outline.nodes);
            let asked = wishes.nodes.or(file.nodes.as_ref().map(|nodes| *nodes.get_ref()));
            if let Some(asked) = asked.filter(|&asked| asked != nodes) {
                let cause = format!("there are {nodes} endpoints, not {asked} nodes");
                return Err(explain(Flaw::at(&attach.endpoints, cause)));
            }
            outline.faults = attached::faults(attach).map_err(explain)?;
            attached::check(&description, attach).map_err(explain)?;
            Ok(Box::new(Attached { profile: outline.profile(wishes)?, description }))
        }
        (None, None, Some(table)) => {
            outline.faults = maelstrom::faults(table.get_ref().durable);
            let (launching, command) = (description.clone(), table.get_ref().command.clone());
            description.maelstrom_node(&command, NodeId(0), Path::new("")).map_err(explain)?;
            Ok(Box::new(Maelstrom {
                profile: outline.profile(wishes)?,
                launcher: Arc::new(move |node, data| {
                    Ok(launching.maelstrom_node(&command, node, data)?)
                }),
                secrets: Secrets::new(description.secrets.clone()),
            }))
        }
        _ => Err(explain(Flaw {
            at: file
                .maelstrom
                .as_ref()
                .map(Spanned::span)
                .or(file.attach.as_ref().map(Spanned::span)),
            cause: "give exactly one of [node], [attach] and [maelstrom]".to_owned(),
        })),
    }
}

impl Description {
    fn read(path: &Path, wishes: &Wishes) -> Result<Description> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|error| bad_input!("{}: {error}", path.display()))?;
        if bytes.len() as u64 > MOST_BYTES {
            return Err(bad_input!("{}: a store file is at most 1 MiB", path.display()));
        }
        let text = quorate_history::decode_text(&bytes)
            .map_err(|error| bad_input!("{}", error.in_file(path.display())))?
            .replace("\r\n", "\n");
        let refuse = |error: toml::de::Error| {
            // The whole error quotes the line, which may hold a password.
            let cause = error.message().trim().to_owned();
            explain(path, &text, &Flaw { at: error.span(), cause })
        };
        let tree: toml::Table = toml::from_str(&text).map_err(refuse)?;
        if let Some(format) =
            tree.get("format").filter(|format| format.as_integer() != Some(FORMAT))
        {
            let path = path.display();
            return Err(bad_input!(
                "{path} has format {format}; this quorate reads format {FORMAT}"
            ));
        }
        let file: StoreFile = toml::from_str(&text).map_err(refuse)?;
        let mut placeholders = BTreeSet::new();
        tree.values().for_each(|value| collect_placeholders(value, &mut placeholders));

        let defaults: Vec<_> =
            file.options.iter().map(|(name, value)| (name, plain(value))).collect();
        let defaults = defaults.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let mut constants = Facts::new();
        for (name, value) in options(&path.to_string_lossy(), defaults, wishes)? {
            let (default, fact) = (&file.options[&name], Fact::scalar(value.clone()));
            let fact = if default.is_str() { Fact::Text(value) } else { fact };
            if !default.is_str() && matches!(fact, Fact::Text(_)) {
                return Err(bad_input!("option {name} takes a value like its default, {default}"));
            }
            constants.insert(format!("option.{name}"), fact);
        }
        let mut secrets = Vec::new();
        for name in &placeholders {
            if let Some(Ok(value)) = name.strip_prefix("env.").map(std::env::var) {
                constants.insert(name.clone(), Fact::Text(value.clone()));
                secrets.push(value);
            }
        }
        let dir = std::path::absolute(path)?.parent().map(Path::to_owned).unwrap_or_default();
        Ok(Description { path: path.to_owned(), dir, text, file, placeholders, constants, secrets })
    }

    /// Everything but the faults, which depend on who starts the nodes.
    fn outline(&self) -> Result<Outline, Flaw> {
        let file = &self.file;
        let endpoints = file.attach.as_ref().map(|attach| &attach.get_ref().endpoints);
        let counted = endpoints.map(|list| Spanned::new(list.span(), list.get_ref().len()));
        let nodes = match counted.as_ref().or(file.nodes.as_ref()) {
            Some(nodes) if !(1..=MOST_NODES).contains(nodes.get_ref()) => {
                return Err(Flaw::at(nodes, format!("a store has from 1 to {MOST_NODES} nodes")));
            }
            Some(nodes) => *nodes.get_ref(),
            None if file.maelstrom.is_some() => 3,
            None => 1,
        };
        let stem = self.path.file_stem().unwrap_or_default().to_string_lossy();
        let usual = Outline::backend(file.name.as_deref().unwrap_or(&stem), nodes, Vec::new());
        let or = |span: Option<Span>, usual| span.map_or(usual, |span| span.0);
        Ok(Outline {
            chosen_by: ["--store".to_owned(), self.path.to_string_lossy().into_owned()],
            model: file.promises.map(|promise| promise.0.name().to_owned()),
            updates: self.updates()?,
            has_leader: file.leader.is_some(),
            timeout: or(file.timeout, usual.timeout),
            pace: or(file.pace, usual.pace),
            recovery: or(file.recovery, Duration::from_secs(10)),
            ..usual
        })
    }

    fn updates(&self) -> Result<Updates, Flaw> {
        let file = &self.file;
        let mapped =
            [&file.read, &file.write, &file.cas, &file.cvr_write].into_iter().flatten().next();
        if file.maelstrom.is_some() {
            let probe = file.ready.as_ref().or(file.leader.as_ref());
            let odd =
                mapped.or(probe).map(Spanned::span).or(file.adapter.as_ref().map(Spanned::span));
            let cause = "a Maelstrom node speaks only Maelstrom's messages; remove this table";
            let flaw = |at| Err(Flaw { at: Some(at), cause: cause.to_owned() });
            return odd.map_or(Ok(maelstrom::UPDATES), flaw);
        }
        let updates = match (&file.adapter, mapped) {
            (Some(_), Some(table)) => {
                return Err(Flaw::at(
                    table,
                    "with an [adapter], operations are not mapped to HTTP",
                ));
            }
            (Some(adapter), None) => {
                let names =
                    adapter.get_ref().operations.as_deref().unwrap_or(&[OperationName::Write]);
                Updates {
                    write: names.contains(&OperationName::Write),
                    cas: names.contains(&OperationName::Cas),
                    cvr_write: names.contains(&OperationName::CvrWrite),
                }
            }
            (None, _) if file.read.is_none() => {
                return Err(Flaw::anywhere("say how to read a key: give [read], or an [adapter]"));
            }
            (None, _) => Updates {
                write: file.write.is_some(),
                cas: file.cas.is_some(),
                cvr_write: file.cvr_write.is_some(),
            },
        };
        if !updates.write && !updates.cvr_write {
            return Err(Flaw::anywhere("the store needs a write or a cvr-write"));
        }
        Ok(updates)
    }

    /// What `node` knows: its `own` facts, each other node's, and the constants.
    fn facts_among(&self, node: NodeId, own: &[Facts]) -> Facts {
        let mut facts = self.constants.clone();
        facts.insert("nodes".to_owned(), Fact::Json(own.len().to_string()));
        for (name, fact) in &own[node.0] {
            let each =
                NodeId::all(own.len()).filter_map(|other| Some((other, own[other.0].get(name)?)));
            let list = |skipped| {
                let kept = each.clone().filter(|&(other, _)| Some(other) != skipped);
                Fact::List(kept.map(|(_, fact)| fact.clone().text()).collect())
            };
            facts.insert(format!("all.{name}"), list(None));
            facts.insert(format!("others.{name}"), list(Some(node)));
            facts.extend(each.map(|(other, fact)| (format!("{other}.{name}"), fact.clone())));
            facts.insert(name.clone(), fact.clone());
        }
        facts
    }

    fn maelstrom_node(
        &self,
        command: &CommandLine,
        node: NodeId,
        data: &Path,
    ) -> Result<std::process::Command, Flaw> {
        let mut facts = identity(node);
        facts.insert("data".to_owned(), Fact::Text(data.to_string_lossy().into()));
        Ok(program::command(&words(command, &[&facts, &self.constants])?, &self.dir))
    }

    fn explain(&self, flaw: &Flaw) -> anyhow::Error {
        let cause = Secrets::new(self.secrets.clone()).scrub(&flaw.cause);
        explain(&self.path, &self.text, &Flaw { at: flaw.at.clone(), cause })
    }
}

fn identity(node: NodeId) -> Facts {
    let (name, number) = (Fact::Text(node.to_string()), Fact::Json((node.0 + 1).to_string()));
    Facts::from([("name".to_owned(), name), ("number".to_owned(), number)])
}

fn collect_placeholders(value: &toml::Value, names: &mut BTreeSet<String>) {
    match value {
        toml::Value::String(text) => {
            let template = Template::try_from(text.clone());
            names.extend(template.iter().flat_map(Template::names).map(str::to_owned));
        }
        toml::Value::Array(items) => {
            items.iter().for_each(|item| collect_placeholders(item, names))
        }
        toml::Value::Table(table) => {
            table.values().for_each(|item| collect_placeholders(item, names))
        }
        _ => {}
    }
}

fn explain(path: &Path, text: &str, flaw: &Flaw) -> anyhow::Error {
    let (path, cause) = (path.display(), &flaw.cause);
    let Some(at) = &flaw.at else { return bad_input!("{path}: {cause}") };
    // In a string of many lines, point at the placeholder that the cause begins with.
    let named = cause.split_once('}').map(|(name, _)| name).filter(|name| name.starts_with('{'));
    let within = named.and_then(|name| {
        let string = text.get(at.clone())?;
        string.find(&format!("{name}}}")).or_else(|| string.find(&format!("{name}|")))
    });
    let before = text.bytes().take(at.start + within.unwrap_or(0));
    bad_input!("{path}: line {}: {cause}", before.filter(|&byte| byte == b'\n').count() + 1)
}
