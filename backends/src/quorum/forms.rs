//! The ways to spell a quorum system after `--quorums`.

use super::{MAX_SERVERS, Quorums, ServerId, ServerSet};

/// Each form that `--quorums` takes, with what it means.
pub const FORMS: &[(&str, &str)] = &[
    ("majority", "more than half of the servers (the default)"),
    ("threshold:K", "any K servers"),
    ("grid:RxC", "a row and a column of R rows by C columns; `grid` alone is a square"),
    ("weighted:3,1,1,1,1", "more than half of the total weight, given for each server"),
    ("sets:1,2/2,3/1,3", "any one of the listed sets of servers, counted from 1"),
];

/// Reads `text` for a cluster of `nodes`. Without `nodes` the form decides, or else `fallback`.
pub(crate) fn parse(text: &str, nodes: Option<usize>, fallback: usize) -> Result<Quorums, String> {
    let text = text.to_lowercase();
    let (form, argument) = match text.split_once(':') {
        Some((form, argument)) => (form, Some(argument)),
        None => (text.as_str(), None),
    };
    let quorums = match (form.trim(), argument) {
        ("majority", None) => Quorums::majority(nodes.unwrap_or(fallback)),
        ("threshold", Some(size)) => {
            let size = number(size, 1, nodes.unwrap_or(MAX_SERVERS))?;
            // Of the clusters in which such quorums meet, the nearest to the fallback.
            Quorums::of_size(nodes.unwrap_or(fallback.clamp(size, 2 * size - 1)), size)
        }
        ("grid", None) => {
            let side = nodes.map_or(3, usize::isqrt);
            Quorums::grid(side, side)
        }
        ("grid", Some(shape)) => grid(shape)?,
        ("weighted", Some(weights)) => weighted(weights)?,
        ("sets", Some(sets)) => listed(sets, nodes)?,
        _ => {
            let forms: Vec<_> = FORMS.iter().map(|&(form, _)| form).collect();
            return Err(format!("write it as one of {}", forms.join("  ")));
        }
    };
    match (nodes, quorums.servers().len()) {
        (Some(nodes), servers) if nodes != servers => {
            Err(format!("it has {servers} servers, but --nodes is {nodes}"))
        }
        _ => Ok(quorums),
    }
}

fn grid(shape: &str) -> Result<Quorums, String> {
    let (rows, columns) = shape.split_once('x').ok_or("write the shape as RxC, such as 2x3")?;
    let (rows, columns) = (number(rows, 1, MAX_SERVERS)?, number(columns, 1, MAX_SERVERS)?);
    fits(rows * columns)?;
    Ok(Quorums::grid(rows, columns))
}

fn weighted(weights: &str) -> Result<Quorums, String> {
    let weights = weights.split(',').map(|weight| Ok(number(weight, 0, 1_000_000_000)? as u64));
    let weights = weights.collect::<Result<Vec<_>, String>>()?;
    fits(weights.len())?;
    if weights.iter().all(|&weight| weight == 0) {
        return Err("some server must weigh more than 0".to_owned());
    }
    Ok(Quorums::weighted(weights))
}

fn listed(sets: &str, nodes: Option<usize>) -> Result<Quorums, String> {
    let server = |name: &str| {
        let name = name.trim();
        let place = number(name.strip_prefix('n').unwrap_or(name), 1, nodes.unwrap_or(MAX_SERVERS));
        place.map(|place| ServerId(place - 1))
    };
    let sets = sets.split(['/', ';']).map(|set| set.split(',').map(server).collect());
    let sets = sets.collect::<Result<Vec<ServerSet>, String>>()?;
    let named = sets.iter().flat_map(|set| set.iter()).map(|server| server.0 + 1).max();
    Ok(Quorums::listed(nodes.or(named).unwrap_or(1), sets))
}

fn number(text: &str, least: usize, most: usize) -> Result<usize, String> {
    let number = text.trim().parse().ok().filter(|number| (least..=most).contains(number));
    number.ok_or_else(|| format!("{:?} is not a number from {least} to {most}", text.trim()))
}

fn fits(servers: usize) -> Result<(), String> {
    if servers > MAX_SERVERS {
        return Err(format!("it has {servers} servers, and the limit is {MAX_SERVERS}"));
    }
    Ok(())
}
