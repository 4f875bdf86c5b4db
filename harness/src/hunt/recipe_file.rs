//! `recipe.toml`: a recipe, and the store that it is for.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use quorate_checker::Isolation;
use quorate_history::Error;
use quorate_stores::Origin;
use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::flags::HuntFlags;
use super::recipe::{Recipe, Step};
use super::subject::{Subject, spell};
use crate::flags::{ClusterArgs, parse_duration};
use crate::input;

pub(crate) const RECIPE: &str = "recipe.toml";
const FORMAT: u64 = 1;
const MAX_MEBIBYTES: u64 = 1;
const MAX_WRITES: u32 = 100_000;
const MAX_ELECTIONS: f64 = 100_000.0;
const MAX_CLIENTS: u8 = 32;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Document {
    format: u64,
    backend: Option<String>,
    /// From the recipe's own folder, unless it is absolute.
    store: Option<PathBuf>,
    nodes: Option<usize>,
    faults: Option<usize>,
    writers: Option<usize>,
    readers: Option<usize>,
    quorums: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    beyond_bounds: bool,
    workload: Option<String>,
    model: Option<String>,
    isolation: Option<Isolation>,
    nemesis: Option<String>,
    timeout: Option<String>,
    #[serde(default)]
    seed: u64,
    tries: Option<u32>,
    /// Each is made a `Step` apart, or a mistake in one would be given the line of the list.
    #[serde(skip_serializing)]
    steps: Vec<Spanned<toml::Value>>,
    #[serde(default, skip_serializing)]
    options: BTreeMap<String, String>,
}

/// What a recipe's file says.
pub(crate) struct SavedRecipe {
    pub(crate) recipe: Recipe,
    pub(crate) backend: Option<String>,
    pub(crate) store: Option<PathBuf>,
    pub(crate) shape: ClusterArgs,
    pub(crate) flags: HuntFlags,
    /// How often to play it before the store passes.
    pub(crate) tries: Option<u32>,
}

/// The file for `recipe`, with each step's words beside it.
pub(super) fn text(
    subject: &Subject,
    recipe: &Recipe,
    has_leader: bool,
    tries: u32,
) -> Result<String> {
    let (settings, profile) = (&subject.settings, &subject.settings.profile);
    let config = &profile.config;
    let store = match &profile.origin {
        Origin::File(path) => Some(std::path::absolute(path)?),
        _ => None,
    };
    let document = Document {
        format: FORMAT,
        backend: store.is_none().then(|| profile.name.clone()),
        store,
        nodes: config.nodes,
        faults: config.faults,
        writers: config.writers,
        readers: config.readers,
        quorums: config.quorums.clone(),
        beyond_bounds: config.beyond_bounds,
        workload: Some(settings.plan.workload.to_string()),
        model: Some(settings.model.to_string()),
        isolation: subject.flags.isolation,
        nemesis: subject.flags.nemesis.clone(),
        timeout: subject.flags.timeout.map(spell),
        seed: recipe.seed,
        tries: Some(tries),
        steps: Vec::new(),
        options: BTreeMap::new(),
    };
    let mut text = format!("# Play this with `quorate replay`.\n{}", toml::to_string(&document)?);
    if !config.options.is_empty() {
        writeln!(text, "options = {}", toml::Value::try_from(&config.options)?)?;
    }
    text += "steps = [\n";
    for (step, phrase) in recipe.steps.iter().zip(recipe.phrases(has_leader)) {
        let mut table = String::new();
        step.serialize(toml::ser::ValueSerializer::new(&mut table))?;
        writeln!(text, "  # {phrase}\n  {table},")?;
    }
    Ok(text + "]\n")
}

impl SavedRecipe {
    pub(crate) fn read(path: &Path) -> Result<SavedRecipe, Error> {
        let saved = input::read(path, MAX_MEBIBYTES).and_then(|text| Self::parse(&text, path));
        saved.map_err(|error| error.in_file(path.display()))
    }

    fn parse(text: &str, path: &Path) -> Result<SavedRecipe, Error> {
        let document: Document = input::parse_toml(text, FORMAT)?;
        let step = |table: Spanned<toml::Value>| {
            let line = input::line_at(text, table.span().start);
            let step = table.into_inner().try_into::<Step>().map_err(|it| it.message().to_owned());
            step.and_then(|step| check(&step).map(|()| step))
                .map_err(|cause| Error::at(line, cause))
        };
        let steps = document.steps.into_iter().map(step).collect::<Result<_, _>>()?;
        if document.backend.is_some() && document.store.is_some() {
            return Err(Error::new("give `backend` or `store`, but not both"));
        }
        let timeout = document.timeout.as_deref().map(parse_duration).transpose();
        let Document { nodes, faults, writers, readers, quorums, beyond_bounds, .. } = document;
        let options =
            document.options.into_iter().map(|(name, it)| (name.to_lowercase(), it)).collect();
        Ok(SavedRecipe {
            recipe: Recipe { seed: document.seed, steps },
            backend: document.backend,
            store: document.store.map(|store| path.with_file_name("").join(store)),
            shape: ClusterArgs { nodes, faults, writers, readers, quorums, beyond_bounds, options },
            flags: HuntFlags {
                workload: document.workload,
                model: document.model,
                isolation: document.isolation,
                nemesis: document.nemesis,
                timeout: timeout.map_err(|cause| Error::new(format!("`timeout`: {cause}")))?,
                seed: Some(document.seed),
                ..HuntFlags::default()
            },
            tries: document.tries,
        })
    }
}

fn check(step: &Step) -> Result<(), String> {
    let span = |name: &str, count: f64| match (0.0..=MAX_ELECTIONS).contains(&count) {
        true => Ok(()),
        false => Err(format!("`{name}` must be from 0 to {MAX_ELECTIONS} election times")),
    };
    match *step {
        Step::Strike(strike) if strike.by == 0.0 && strike.fault.has_size() => {
            Err("this fault needs `by`, its size in election times".to_owned())
        }
        Step::Strike(strike) => span("by", strike.by.abs()),
        Step::Wait { elections } => span("elections", elections),
        Step::Write { count, .. } if !(1..=MAX_WRITES).contains(&count) => {
            Err(format!("`count` must be from 1 to {MAX_WRITES}"))
        }
        Step::Load(load) if load.writers.max(load.readers).max(load.contenders) > MAX_CLIENTS => {
            Err(format!("a node takes at most {MAX_CLIENTS} clients of a kind"))
        }
        Step::Load(load) => span("rest", load.rest),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use quorate_backends::registry::ClusterConfig;
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::hunt::compose::Composer;
    use crate::hunt::palette::Palette;

    #[test]
    fn every_recipe_that_is_drawn_is_read_back_the_same() {
        let mut config = ClusterConfig::default();
        config.options.insert("reads".to_owned(), "serializable".to_owned());
        let store = quorate_stores::named("etcd", &config).unwrap();
        let subject = Subject::new(store, &HuntFlags::default()).unwrap();
        let palette = Palette(quorate_nemesis::Fault::ALL.to_vec());
        let mut composer = Composer::new(ChaCha8Rng::seed_from_u64(1), palette, 5, true);
        for _ in 0..100 {
            let recipe = composer.compose();
            let text = text(&subject, &recipe, true, 7).unwrap();
            let saved = SavedRecipe::parse(&text, Path::new(RECIPE)).unwrap();
            assert_eq!((saved.recipe, saved.tries), (recipe, Some(7)));
            assert_eq!(saved.shape.config(), config);
        }
    }
}
