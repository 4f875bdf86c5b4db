//! `quorate replay`: a hunt's recipe or a simulator's schedule, played and judged again.

use std::path::{Path, PathBuf};

use anyhow::Result;
use quorate_simulator::{Finding, SavedSchedule};
use quorate_stores::HostList;

use super::sim;
use crate::exit::{self, Exit};
use crate::flags::{HostArgs, command_line, define_store, parse_option};
use crate::hunt::{self, HuntFlags, RECIPE, Replay, SavedRecipe, Subject};
use crate::{input, out, run};

const MAX_MEBIBYTES: u64 = 8;
const SCHEDULE: &str = "schedule.json";
/// For a recipe that does not say.
const TRIES: u32 = 10;

/// Play a hunt's recipe or a simulator's schedule again, and judge it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  quorate replay runs/found/recipe.toml                play it on a real cluster until it fails
  quorate replay recipe.toml --store fixed.toml        the same on another build of the store
  quorate replay runs/found/schedule.json              print the violation again
  quorate replay runs/found/schedule.json --out again  and write the same history.jsonl")]
pub(crate) struct Args {
    /// A recipe.toml or a schedule.json, or the directory that holds one
    file: PathBuf,
    /// A new directory for the history and the report [default: write nothing]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten, next_help_heading = "For a recipe")]
    changes: Changes,
}

/// What takes the place of a recipe's own settings.
#[derive(clap::Args, Default, PartialEq)]
struct Changes {
    /// Play it on this backend instead
    #[arg(long, value_name = "NAME")]
    backend: Option<String>,
    /// Play it on the store in this file instead
    #[arg(long, value_name = "FILE.toml", conflicts_with = "backend")]
    store: Option<PathBuf>,
    /// Change one of the store's own settings; may be repeated
    #[arg(long = "option", value_name = "NAME=VALUE", value_parser = parse_option)]
    options: Vec<(String, String)>,
    /// How often to play it before the store passes [default: what the recipe says]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    tries: Option<u32>,
    /// Clusters at once [default: as for hunt]
    #[arg(long, short, value_name = "N")]
    jobs: Option<usize>,
    #[command(flatten)]
    hosts: HostArgs,
}

pub(crate) fn execute(args: Args) -> Result<Exit> {
    let holds_recipe = args.file.join(RECIPE).exists() && !args.file.join(SCHEDULE).exists();
    let file = match args.file.is_dir() {
        true => args.file.join(if holds_recipe { RECIPE } else { SCHEDULE }),
        false => args.file,
    };
    let name = file.display().to_string();
    let refused = |error: quorate_history::Error| exit::bad_input(error.in_file(&name));
    let text = input::read(&file, MAX_MEBIBYTES).map_err(refused)?;
    let is_toml = file.extension().is_some_and(|it| it.eq_ignore_ascii_case("toml"));
    if is_toml && !text.trim_start().starts_with('{') {
        return recipe(&file, args.changes, args.out);
    }
    if args.changes != Changes::default() {
        return Err(bad_input!(
            "a schedule takes only --out; the other flags are for a recipe.toml"
        ));
    }
    let schedule = SavedSchedule::parse(&text, &name).map_err(refused)?;
    let finding = Finding::replay(&schedule)?;
    let out = args.out.as_deref().map(out::given).transpose()?;
    sim::print(&finding)?;
    sim::save(&finding, out.as_deref(), &["replay".to_owned(), name])
}

fn recipe(file: &Path, changes: Changes, out: Option<PathBuf>) -> Result<Exit> {
    let mut saved = SavedRecipe::read(file).map_err(exit::bad_input)?;
    let mut words = vec!["replay".to_owned(), file.display().to_string()];
    words.extend(changes.words());
    if changes.backend.is_some() || changes.store.is_some() {
        (saved.backend, saved.store) = (changes.backend, changes.store);
    }
    if saved.backend.is_none() && saved.store.is_none() {
        return Err(bad_input!("{} names no store; give --backend or --store", file.display()));
    }
    saved.shape.options.extend(changes.options);
    let store =
        define_store(&saved.backend.unwrap_or_default(), saved.store.as_deref(), &saved.shape)?;
    let store = changes.hosts.place(store)?;
    words.extend(store.profile.hosts.iter().flat_map(HostList::flags));
    let subject = Subject::new(store, &HuntFlags { jobs: changes.jobs, out, ..saved.flags })?;
    let tries = changes.tries.or(saved.tries).unwrap_or(TRIES).max(1);
    let replay = Replay { recipe: saved.recipe, file, tries, command: command_line(&words) };
    let results = hunt::replay(subject, replay, run::watch_signals()?)?;
    Ok(run::verdict(results).map_or(Exit::Failed, Exit::from))
}

impl Changes {
    /// Those that decide what is tested, as they would be typed.
    fn words(&self) -> Vec<String> {
        let backend = self.backend.iter().map(|name| ["--backend".to_owned(), name.clone()]);
        let store =
            self.store.iter().map(|file| ["--store".to_owned(), file.display().to_string()]);
        let options =
            self.options.iter().map(|(name, it)| ["--option".to_owned(), format!("{name}={it}")]);
        backend.chain(store).chain(options).flatten().collect()
    }
}
