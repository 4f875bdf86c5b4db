//! Reads a store file, and says what follows from it for every node.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use quorate_backends::registry::Wishes;
use quorate_history::Error;
use quorate_nemesis::NodeId;
use toml::Spanned;

use super::schema::{CommandLine, FORMAT, Flaw, OperationName, Span, StoreFile, words};
use super::template::{Fact, Facts, Template};
use crate::store::outline::{MAX_NODES, Outline, Updates, options};
use crate::store::secrets::Secrets;
use crate::store::{maelstrom, program};
use crate::{exit, input};

const MAX_MEBIBYTES: u64 = 1;

/// A store file that has been read, with the facts that hold for all of its nodes.
pub(super) struct Description {
    path: PathBuf,
    /// Where its commands run.
    pub(super) dir: PathBuf,
    text: String,
    pub(super) file: StoreFile,
    /// The name of every placeholder in it.
    pub(super) placeholders: BTreeSet<String>,
    pub(super) constants: Facts,
    pub(super) secrets: Vec<String>,
}

impl Description {
    pub(super) fn read(path: &Path, wishes: &Wishes) -> Result<Description> {
        let refuse = |error: Error| exit::bad_input(error.in_file(path.display()));
        let text = input::read(path, MAX_MEBIBYTES).map_err(refuse)?;
        let file: StoreFile = input::parse_toml(&text, FORMAT).map_err(refuse)?;
        let tree: toml::Table = input::parse_toml(&text, FORMAT).map_err(refuse)?;
        let mut placeholders = BTreeSet::new();
        tree.values().for_each(|value| collect_placeholders(value, &mut placeholders));

        let defaults: Vec<_> =
            file.options.iter().map(|(name, value)| (name, input::spell(value))).collect();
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
    pub(super) fn outline(&self) -> Result<Outline, Flaw> {
        let file = &self.file;
        let endpoints = file.attach.as_ref().map(|attach| &attach.get_ref().endpoints);
        let counted = endpoints.map(|list| Spanned::new(list.span(), list.get_ref().len()));
        let nodes = match counted.as_ref().or(file.nodes.as_ref()) {
            Some(nodes) if !(1..=MAX_NODES).contains(nodes.get_ref()) => {
                return Err(Flaw::at(nodes, format!("a store has from 1 to {MAX_NODES} nodes")));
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
    pub(super) fn facts_among(&self, node: NodeId, own: &[Facts]) -> Facts {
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

    pub(super) fn maelstrom_node(
        &self,
        command: &CommandLine,
        node: NodeId,
        data: &Path,
    ) -> Result<std::process::Command, Flaw> {
        let mut facts = identity(node);
        facts.insert("data".to_owned(), Fact::Text(data.to_string_lossy().into()));
        Ok(program::command(&words(command, &[&facts, &self.constants])?, &self.dir))
    }

    pub(super) fn explain(&self, flaw: &Flaw) -> anyhow::Error {
        let (path, cause) =
            (self.path.display(), Secrets::new(self.secrets.clone()).scrub(&flaw.cause));
        let Some(at) = &flaw.at else { return bad_input!("{path}: {cause}") };
        // In a string of many lines, point at the placeholder that the cause begins with.
        let named =
            cause.split_once('}').map(|(name, _)| name).filter(|name| name.starts_with('{'));
        let within = named.and_then(|name| {
            let string = self.text.get(at.clone())?;
            string.find(&format!("{name}}}")).or_else(|| string.find(&format!("{name}|")))
        });
        let line = input::line_at(&self.text, at.start + within.unwrap_or(0));
        bad_input!("{path}: line {line}: {cause}")
    }
}

pub(super) fn identity(node: NodeId) -> Facts {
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
