//! No two modules of a crate depend on each other, directly or through others.
//!
//! A module counts together with its children, and is compared with its siblings.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

type Module = Vec<String>;
/// The paths that each module of a crate names, outside comments and tests.
type Sources = BTreeMap<Module, Vec<Module>>;

fn read(file: &Path, module: Module, sources: &mut Sources) {
    let text = std::fs::read_to_string(file).unwrap_or_else(|error| panic!("{file:?}: {error}"));
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    let code: Vec<_> = code.filter(|line| !line.trim_start().starts_with("//")).collect();
    let owns_folder = file.ends_with("lib.rs") || file.ends_with("mod.rs");
    let folder = if owns_folder { file.with_file_name("") } else { file.with_extension("") };
    // The files that `path` attributes give the next module. The first stands for them all.
    let mut given = Vec::new();
    for line in &code {
        let attribute =
            line.strip_prefix("#[").and_then(|it| it.split_once("path = \"")?.1.split_once('"'));
        given.extend(attribute.map(|(path, _)| file.with_file_name(path)));
        let Some(child) = line.split_once("mod ").and_then(|it| it.1.strip_suffix(';')) else {
            continue;
        };
        let usual = [folder.join(format!("{child}.rs")), folder.join(child).join("mod.rs")];
        let found = given.drain(..).chain(usual).find(|file| file.exists()).expect(child);
        read(&found, [&module[..], &[child.into()]].concat(), sources);
    }
    sources.insert(module, paths(&code.join(" ")));
}

/// Every path in `code`, with the braces of `use a::{b, c}` multiplied out.
fn paths(code: &str) -> Vec<Module> {
    let (mut paths, mut prefixes) = (Vec::new(), vec![String::new()]);
    let is_end = |c: char| !c.is_alphanumeric() && c != '_' && c != ':';
    for token in code.split_inclusive(is_end) {
        let path = prefixes.last().unwrap().clone() + token.trim_end_matches(is_end);
        if !path.is_empty() && !path.ends_with("::") {
            paths.push(path.split("::").map(str::to_owned).collect());
        }
        if token.ends_with('{') {
            prefixes.push(if token.ends_with("::{") { path } else { String::new() });
        } else if token.ends_with('}') && prefixes.len() > 1 {
            prefixes.pop();
        }
    }
    paths
}

/// The module that `path` leads to from `module`, through any re-export of a child's item.
fn resolve(sources: &Sources, mut module: Module, path: &[String]) -> Module {
    let child = |name: &String| [&module[..], std::slice::from_ref(name)].concat();
    match path.first().map(String::as_str) {
        None => return module,
        Some("crate") => module.clear(),
        Some("super") => drop(module.pop()),
        Some(_) if sources.contains_key(&child(&path[0])) => module = child(&path[0]),
        Some(_) => {
            let mut exports = sources[&module].iter().filter(|it| it.len() > 1);
            let found = exports
                .find(|it| it.last() == path.first() && sources.contains_key(&child(&it[0])));
            return found.map_or(module.clone(), |found| resolve(sources, module, found));
        }
    }
    resolve(sources, module, &path[1..])
}

/// The dependencies that lie on a circle.
fn circles(sources: &Sources) -> BTreeSet<(String, String)> {
    let mut edges = BTreeSet::new();
    for (from, paths) in sources {
        for path in paths.iter().filter(|path| path[0] == "crate" || path[0] == "super") {
            let to = resolve(sources, from.clone(), path);
            let fork = from.iter().zip(&to).position(|(from, to)| from != to);
            edges.extend(fork.map(|fork| (from[..=fork].join("::"), to[..=fork].join("::"))));
        }
    }
    loop {
        let all = edges.clone();
        edges.retain(|(a, b)| all.iter().any(|it| it.1 == *a) && all.iter().any(|it| it.0 == *b));
        if edges == all {
            return edges;
        }
    }
}

#[test]
fn no_crate_has_a_circle_of_modules() {
    for name in [
        "backends",
        "checker",
        "harness",
        "history",
        "nemesis",
        "reports",
        "simulator",
        "stores",
        "workloads",
    ] {
        let mut sources = Sources::new();
        read(&Path::new("..").join(name).join("src/lib.rs"), Vec::new(), &mut sources);
        assert_eq!(circles(&sources), BTreeSet::new(), "{name}");
    }
}

#[test]
fn a_circle_through_a_re_export_is_found() {
    let code =
        [("", "pub use a::A;"), ("a", "use crate::{b::B, c};"), ("b", "use super::A;"), ("c", "")];
    let module = |name: &str| name.split_terminator("::").map(str::to_owned).collect();
    assert_eq!(circles(&code.map(|(name, code)| (module(name), paths(code))).into()).len(), 2);
}
