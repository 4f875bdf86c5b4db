//! A store that a TOML file describes.

mod access;
mod attached;
mod description;
mod http;
mod mapping;
mod reply;
mod schema;
mod started;
mod template;

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use quorate_backends::registry::Wishes;
use quorate_nemesis::NodeId;
use toml::Spanned;

use super::local::{self, Local, Recipe};
use super::maelstrom::{self, Maelstrom};
use super::secrets::Secrets;
use crate::run::system::Subject;
use attached::Attached;
use description::Description;
use schema::Flaw;
use started::Started;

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
