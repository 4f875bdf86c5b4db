//! A store that a TOML file describes.

mod access;
mod attached;
mod description;
mod framing;
mod http;
mod mapping;
mod probes;
mod reply;
mod routing;
mod schema;
mod started;
mod template;

use std::path::Path;
use std::sync::Arc;

use quorate_backends::registry::ClusterConfig;
use quorate_history::Error;
use quorate_nemesis::NodeId;
use toml::Spanned;

use self::description::Description;
use self::schema::FileError;
use crate::cluster::Definition;
use crate::secrets::Secrets;
use crate::{maelstrom, program};

/// The store in the file at `path`. Whatever is wrong with the file is found here.
pub fn from_file(path: &Path, config: &ClusterConfig) -> Result<Definition, Error> {
    let description = Arc::new(Description::read(path, config)?);
    let (file, explain) = (&description.file, |error| description.explain(error));
    match (&file.node, &file.attach, &file.maelstrom) {
        (Some(node), None, None) => started::define(&description, node.get_ref(), config),
        (None, Some(attach), None) => attached::define(&description, attach.get_ref(), config),
        (None, None, Some(table)) => {
            let profile =
                description.profile(&maelstrom::faults(table.get_ref().durable), config)?;
            let first_node = match &table.get_ref().first_node {
                Some(first) if *first.get_ref() > 1 => {
                    return Err(explain(FileError::at(first, "`first-node` is 0 or 1")));
                }
                first => first.as_ref().map_or(1, |first| *first.get_ref()),
            };
            let (shared, command) = (description.clone(), table.get_ref().command.clone());
            let words = |node| description.maelstrom_words(&command, node, Path::new("/data"));
            let words = NodeId::all(profile.nodes).map(words).collect::<Result<Vec<_>, _>>();
            let needs = words.and_then(|words| description.needs(&words, &table.get_ref().send));
            let command = move |node, data: &Path| {
                Ok(program::command(&shared.maelstrom_words(&command, node, data)?, &shared.dir))
            };
            let (needs, secrets) =
                (needs.map_err(explain)?, Secrets::new(description.secrets.clone()));
            Ok(maelstrom::define(profile, first_node, Arc::new(command), secrets).needing(needs))
        }
        (_, attach, maelstrom) => Err(explain(FileError {
            at: maelstrom.as_ref().map(Spanned::span).or(attach.as_ref().map(Spanned::span)),
            cause: "give exactly one of [node], [attach] and [maelstrom]".to_owned(),
        })),
    }
}
