//! Reads a store file, and says what follows from it for every node.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use quorate_backends::registry::ClusterConfig;
use quorate_history::{Error, MicroOp, Operation, Value};
use quorate_nemesis::{Fault, NodeId};
use quorate_workloads::OperationKind::{
    self, Cas, CounterAdd, CounterRead, CvrWrite, Read, SetAdd, SetRead, Txn, Write,
};
use toml::Spanned;

use super::schema::{CommandLine, FORMAT, FileError, PositiveDuration, StoreFile, words};
use super::template::{Template, Variable, Variables};
use crate::hosts::Needs;
use crate::input;
use crate::profile::{MAX_NODES, Origin, Profile, leaderless, options};
use crate::secrets::Secrets;

const MAX_MEBIBYTES: u64 = 1;

/// A store file that has been read, with the variables that hold for all of its nodes.
pub(super) struct Description {
    path: PathBuf,
    /// Where its commands run.
    pub(super) dir: PathBuf,
    text: String,
    pub(super) file: StoreFile,
    /// The name of every placeholder in it.
    pub(super) placeholders: BTreeSet<String>,
    pub(super) constants: Variables,
    pub(super) secrets: Vec<String>,
}

impl Description {
    pub(super) fn read(path: &Path, config: &ClusterConfig) -> Result<Description, Error> {
        let in_file = |error: Error| error.in_file(path.display());
        let text = input::read(path, MAX_MEBIBYTES).map_err(in_file)?;
        let file: StoreFile = input::parse_toml(&text, FORMAT).map_err(in_file)?;
        let tree: toml::Table = input::parse_toml(&text, FORMAT).map_err(in_file)?;
        let mut placeholders = BTreeSet::new();
        tree.values().for_each(|value| collect_placeholders(value, &mut placeholders));

        let defaults: Vec<_> =
            file.options.iter().map(|(name, value)| (name, input::spell(value))).collect();
        let defaults = defaults.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let mut constants = Variables::new();
        for (name, value) in options(&path.to_string_lossy(), defaults, config)? {
            let (default, variable) = (&file.options[&name], Variable::scalar(value.clone()));
            let variable = if default.is_str() { Variable::Text(value) } else { variable };
            if !default.is_str() && matches!(variable, Variable::Text(_)) {
                refuse!("option {name} takes a value like its default, {default}");
            }
            constants.insert(format!("option.{name}"), variable);
        }
        let mut secrets = Vec::new();
        for name in &placeholders {
            if let Some(Ok(value)) = name.strip_prefix("env.").map(std::env::var) {
                constants.insert(name.clone(), Variable::Text(value.clone()));
                secrets.push(value);
            }
        }
        let absolute = std::path::absolute(path).map_err(|error| Error::new(error.to_string()))?;
        let dir = absolute.parent().map(Path::to_owned).unwrap_or_default();
        Ok(Description { path: path.to_owned(), dir, text, file, placeholders, constants, secrets })
    }

    /// The file's profile, given the `faults` that can reach its nodes.
    pub(super) fn profile(
        &self,
        faults: &[Fault],
        config: &ClusterConfig,
    ) -> Result<Profile, Error> {
        let file = &self.file;
        let endpoints = file.attach.as_ref().map(|attach| &attach.get_ref().endpoints);
        let counted = endpoints.map(|list| Spanned::new(list.span(), list.get_ref().len()));
        let nodes = match counted.as_ref().or(file.nodes.as_ref()) {
            Some(nodes) if !(1..=MAX_NODES).contains(nodes.get_ref()) => {
                let cause = format!("a store has from 1 to {MAX_NODES} nodes");
                return Err(self.explain(FileError::at(nodes, cause)));
            }
            Some(nodes) => *nodes.get_ref(),
            None if file.maelstrom.is_some() => 3,
            None => 1,
        };
        let operations = self.operations().map_err(|error| self.explain(error))?;
        let faults = if file.leader.is_some() { faults.to_vec() } else { leaderless(faults) };
        let stem = self.path.file_stem().unwrap_or_default().to_string_lossy();
        let name = file.name.as_deref().unwrap_or(&stem);
        let mut usual = Profile::new(name, nodes, &operations, &faults, config)?;
        usual.model = file.promises.map_or(usual.model, |name| name.0);
        let mut usual = usual.with_emulated_workloads();
        if let Some(named) = &file.workload {
            let chosen = named.get_ref().parse().ok().filter(|it| usual.workloads.contains(it));
            let Some(chosen) = chosen else {
                let served: Vec<_> = usual.workloads.iter().map(|it| it.name()).collect();
                let cause = format!("the workloads of this store are {}", served.join(", "));
                return Err(self.explain(FileError::at(named, cause)));
            };
            usual.workloads.sort_by_key(|&workload| workload != chosen);
        }
        let mut conditional = [&file.cas, &file.cvr_write].into_iter().flatten();
        let or = |given: Option<PositiveDuration>, usual| given.map_or(usual, |given| given.0);
        Ok(Profile {
            origin: Origin::File(self.path.clone()),
            isolation: file.isolation.unwrap_or_default(),
            timeout: or(file.timeout, usual.timeout),
            pace: or(file.pace, usual.pace),
            startup: self.startup(),
            recovery: or(file.recovery, Duration::from_secs(10)),
            refusals_may_be_unknown: conditional.any(|table| table.get_ref().unknown.is_some()),
            ..usual
        })
    }

    pub(super) fn startup(&self) -> Duration {
        let usual = Duration::from_secs(if self.file.attach.is_some() { 5 } else { 30 });
        self.file.startup.map_or(usual, |given| given.0)
    }

    /// Whether the nodes listen where the harness expects them: at a `{port}` that they were
    /// told, or at their endpoints.
    pub(super) fn knows_ports(&self) -> bool {
        let is_port = |name: &String| name == "port" || name.ends_with(".port");
        self.file.attach.is_some() || self.placeholders.iter().any(is_port)
    }

    /// An operation that changes nothing, and that the store has.
    pub(super) fn harmless_read(&self, key: &str) -> Operation {
        match self.operations().unwrap_or_default().first() {
            Some(Txn) => Operation::Txn {
                value: vec![MicroOp::Read { key: key.into(), value: Value::NULL }],
            },
            Some(SetRead) => Operation::SetRead,
            Some(CounterRead) => Operation::CounterRead,
            _ => Operation::Read,
        }
    }

    /// The reads first.
    fn operations(&self) -> Result<Vec<OperationKind>, FileError> {
        let file = &self.file;
        let mapped =
            [&file.read, &file.write, &file.cas, &file.cvr_write].into_iter().flatten().next();
        if let Some(table) = &file.maelstrom {
            let probe = file.ready.as_ref().or(file.leader.as_ref()).or(file.setup.as_ref());
            let unexpected =
                mapped.or(probe).map(Spanned::span).or(file.adapter.as_ref().map(Spanned::span));
            let cause = "a Maelstrom node speaks only Maelstrom's messages; remove this table";
            let error = |at| Err(FileError { at: Some(at), cause: cause.to_owned() });
            return unexpected.map_or(Ok(table.get_ref().objects.operations().to_vec()), error);
        }
        let tables = [(Write, &file.write), (Cas, &file.cas), (CvrWrite, &file.cvr_write)];
        let updates: Vec<_> = match (&file.adapter, mapped) {
            (Some(_), Some(table)) => {
                let cause = "with an [adapter], operations are not mapped to HTTP";
                return Err(FileError::at(table, cause));
            }
            (Some(adapter), None) => match &adapter.get_ref().operations {
                Some(names) => names.iter().map(|name| name.0).collect(),
                None => vec![Write],
            },
            (None, _) if file.read.is_none() => {
                let cause = "say how to read a key: give [read], or an [adapter]";
                return Err(FileError::whole_file(cause));
            }
            (None, _) => {
                tables.iter().filter_map(|(kind, it)| it.as_ref().map(|_| *kind)).collect()
            }
        };
        let reads = [(Write, Read), (CvrWrite, Read), (Txn, Txn)];
        let reads = reads.into_iter().chain([(SetAdd, SetRead), (CounterAdd, CounterRead)]);
        let reads: Vec<_> = reads.filter(|it| updates.contains(&it.0)).map(|it| it.1).collect();
        if reads.is_empty() {
            let others =
                if file.adapter.is_some() { ", or txn, set-add or counter-add" } else { "" };
            let cause = format!("the store needs a write or a cvr-write{others}");
            return Err(FileError::whole_file(cause));
        }
        Ok([reads, updates].concat())
    }

    /// What `node` knows: its `own` variables, each other node's, and the constants.
    pub(super) fn variables_among(&self, node: NodeId, own: &[Variables]) -> Variables {
        let mut variables = self.constants.clone();
        variables.insert("nodes".to_owned(), Variable::Json(own.len().to_string()));
        for (name, variable) in &own[node.0] {
            let each =
                NodeId::all(own.len()).filter_map(|other| Some((other, own[other.0].get(name)?)));
            let list = |skipped| {
                let kept = each.clone().filter(|&(other, _)| Some(other) != skipped);
                Variable::List(kept.map(|(_, variable)| variable.clone().text()).collect())
            };
            variables.insert(format!("all.{name}"), list(None));
            variables.insert(format!("others.{name}"), list(Some(node)));
            variables.extend(
                each.map(|(other, variable)| (format!("{other}.{name}"), variable.clone())),
            );
            variables.insert(name.clone(), variable.clone());
        }
        variables
    }

    /// What a host needs for the nodes' `commands`, with the files that are listed to `send`.
    pub(super) fn needs(
        &self,
        commands: &[Vec<String>],
        send: &[Spanned<String>],
    ) -> Result<Needs, FileError> {
        let listed = |name: &Spanned<String>| {
            let path = self.dir.join(name.get_ref());
            if name.get_ref().is_empty() || Path::new(name.get_ref()).is_absolute() {
                return Err(FileError::at(name, "`send` takes paths from this file's directory"));
            }
            let missing =
                |why| FileError::at(name, format!("cannot send {}: {why}", name.get_ref()));
            path.metadata().map(|_| path).map_err(missing)
        };
        Ok(Needs::of_commands(
            commands,
            &self.dir,
            send.iter().map(listed).collect::<Result<_, _>>()?,
        ))
    }

    pub(super) fn maelstrom_words(
        &self,
        command: &CommandLine,
        node: NodeId,
        data: &Path,
    ) -> Result<Vec<String>, FileError> {
        let mut variables = identity(node);
        variables.insert("data".to_owned(), Variable::Text(data.to_string_lossy().into()));
        words(command, &[&variables, &self.constants])
    }

    /// `error` with the name of the file and the line, and without secrets.
    pub(super) fn explain(&self, error: FileError) -> Error {
        let (path, cause) =
            (self.path.display(), Secrets::new(self.secrets.clone()).scrub(&error.cause));
        let Some(at) = &error.at else { return Error::new(cause).in_file(path) };
        // In a string of many lines, point at the placeholder that the cause begins with.
        let named =
            cause.split_once('}').map(|(name, _)| name).filter(|name| name.starts_with('{'));
        let within = named.and_then(|name| {
            let string = self.text.get(at.clone())?;
            string.find(&format!("{name}}}")).or_else(|| string.find(&format!("{name}|")))
        });
        let line = input::line_at(&self.text, at.start + within.unwrap_or(0));
        Error::at(line, cause).in_file(path)
    }
}

pub(super) fn identity(node: NodeId) -> Variables {
    let (name, number) =
        (Variable::Text(node.to_string()), Variable::Json((node.0 + 1).to_string()));
    Variables::from([("name".to_owned(), name), ("number".to_owned(), number)])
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
