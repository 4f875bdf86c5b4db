//! Each key's version tree, with parents on the left and plain chains folded up.

use std::collections::BTreeMap;

use maud::{Markup, html};
use quorate_checker::Violation;
use quorate_history::{Call, History, Outcome, Version};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::excerpt::Excerpt;
use crate::lineage::{self, Revision};
use crate::words;

const MAX_KEYS: usize = 12;
/// Writes drawn for each key.
const MAX_WRITES: usize = 200;
const ROW: i32 = 34;

pub(super) fn section(history: &History, violations: &[Violation]) -> Option<Markup> {
    let rows = violations.iter().flat_map(|violation| Excerpt::new(history, violation).rows);
    let flagged: Vec<_> = rows.map(|row| row.call).collect();
    let mut keys = BTreeMap::<_, Vec<_>>::new();
    for revision in lineage::revisions(history) {
        keys.entry(revision.write.key_index()).or_default().push(revision);
    }
    let first_in_violation = |key: usize| flagged.iter().position(|call| call.key_index() == key);
    let describe = |(&key, all)| (first_in_violation(key), lineage::forks(all), all);
    let mut keys: Vec<(_, _, &Vec<_>)> = keys.iter().map(describe).collect();
    keys.sort_by_key(|&(first, forks, _)| (first.unwrap_or(usize::MAX), forks == 0));
    (!keys.is_empty()).then(|| html! {
        p.note {
            "Each box is a version, joined to the one that it revised, on its left. A fork (thick \
             box) is a version revised twice: weak coverability allows that for concurrent writes, \
             and strong coverability never does. +N stands for N versions in a plain chain, a dashed \
             box for a write of unknown outcome that was seen later, and ▶ for a violation."
        }
        @for (index, &(first_in_violation, forks, revisions)) in keys.iter().take(MAX_KEYS).enumerate() {
            @let shown = window(revisions, first_in_violation.map(|at| flagged[at].position()));
            details open[index == 0] {
                summary {
                    @match revisions[0].write.key() {
                        Some(key) => { "key " code { (words::line(key.as_json(), 80)) } " " }
                        None => { "the register " }
                    }
                    span.note {
                        (words::count(revisions.len(), "version")) ", " (words::count(forks, "fork"))
                        @if shown.len() < revisions.len() {
                            "; drawn from line " (shown[0].write.line())
                            " to " (shown[shown.len() - 1].write.line())
                        }
                    }
                }
                div.scroll.tree tabindex="0" { (VersionTree::new(shown, &flagged).draw()) }
            }
        }
        @if keys.len() > MAX_KEYS {
            p.note { (words::count(keys.len() - MAX_KEYS, "more key")) " not drawn." }
        }
    })
}

/// The writes around `position`, or the first ones.
fn window<'a>(revisions: &'a [Revision<'a>], position: Option<usize>) -> &'a [Revision<'a>] {
    let middle = revisions.partition_point(|revision| Some(revision.write.position()) < position);
    let end = (middle.saturating_sub(MAX_WRITES / 2) + MAX_WRITES).min(revisions.len());
    &revisions[end.saturating_sub(MAX_WRITES)..end]
}

#[derive(Default)]
struct Vertex<'a> {
    label: String,
    write: Option<Call<'a>>,
    flagged: bool,
    children: Vec<usize>,
    /// The length of the longest chain below.
    height: usize,
}

struct Placed {
    node: usize,
    column: i32,
    row: i32,
    /// The parent's row, and how many versions are folded between the two.
    link: Option<(i32, usize)>,
}

/// A forest even for a broken history: every write gets a node, and a parent's node comes first.
struct VersionTree<'a> {
    nodes: Vec<Vertex<'a>>,
    placed: Vec<Placed>,
    /// The first free column of each row.
    free: Vec<i32>,
}

impl<'a> VersionTree<'a> {
    fn new(revisions: &'a [Revision<'a>], flagged: &[Call<'_>]) -> Self {
        let key = revisions[0].write.key_index();
        let flagged: Vec<_> = flagged.iter().filter(|call| call.key_index() == key).collect();
        let seen: FxHashSet<_> = flagged.iter().filter_map(|call| call.version()).collect();
        let node = |version: &Version, write: Option<Call<'a>>| {
            let named = |write: Call<'_>| flagged.iter().any(|call| call.line() == write.line());
            let flagged = seen.contains(version) || write.is_some_and(named);
            let pointer = if flagged { "▶" } else { "" };
            let label = format!("{pointer}v{}", words::line(&version.to_string(), 24));
            Vertex { label, write, flagged, ..Vertex::default() }
        };
        let mut ordered: Vec<_> = revisions.iter().collect();
        ordered.sort_by_key(|revision| &revision.child);
        let (mut nodes, mut roots) = (Vec::new(), Vec::new());
        let mut of_version = FxHashMap::default();
        for Revision { write, parent, child } in ordered {
            let parent = *of_version.entry(parent).or_insert_with(|| {
                roots.push(nodes.len());
                nodes.push(node(parent, None));
                nodes.len() - 1
            });
            let index = nodes.len();
            nodes[parent].children.push(index);
            nodes.push(node(child, Some(*write)));
            of_version.entry(child).or_insert(index);
        }
        for index in (0..nodes.len()).rev() {
            let mut children = std::mem::take(&mut nodes[index].children);
            children.sort_by_key(|&child| std::cmp::Reverse(nodes[child].height));
            nodes[index].height = children.first().map_or(0, |&child| nodes[child].height + 1);
            nodes[index].children = children;
        }
        roots.sort_by_key(|&root| std::cmp::Reverse(nodes[root].height));
        let mut tree = VersionTree { nodes, placed: Vec::new(), free: Vec::new() };
        roots.into_iter().for_each(|root| tree.place(root, 0, None));
        tree
    }

    /// Skips versions that have one child and nothing else to show.
    fn fold(&self, mut node: usize) -> (usize, usize) {
        let mut folded = 0;
        while let Vertex { flagged: false, children, .. } = &self.nodes[node]
            && let [only] = children[..]
        {
            (node, folded) = (only, folded + 1);
        }
        (node, folded)
    }

    /// Lays the longest chain from `node` along one row, then its side branches below it.
    fn place(&mut self, mut node: usize, mut column: i32, mut link: Option<(i32, usize)>) {
        let top = link.map_or(0, |(row, _)| row as usize + 1);
        let vacant = (top..self.free.len()).find(|&row| self.free[row] <= column);
        let row = vacant.unwrap_or(self.free.len());
        self.free.resize(self.free.len().max(row + 1), 0);
        let mut branches = Vec::new();
        loop {
            self.placed.push(Placed { node, column, row: row as i32, link });
            column += 1;
            let Some((&main, sides)) = self.nodes[node].children.split_first() else { break };
            branches.extend(sides.iter().map(|&side| (side, column)));
            let (next, folded) = self.fold(main);
            (node, link) = (next, Some((row as i32, folded)));
        }
        self.free[row] = column;
        for (side, column) in branches {
            let (next, folded) = self.fold(side);
            self.place(next, column, Some((row as i32, folded)));
        }
    }

    fn draw(&self) -> Markup {
        let size =
            self.nodes.iter().map(|node| words::text_width(&node.label)).max().unwrap_or(0) + 8;
        let pitch = size + 44;
        let width = self.free.iter().max().unwrap_or(&0) * pitch;
        let y = |row: i32| 22 + row * ROW;
        html! {
            svg width=(width) height=(y(self.free.len() as i32) - 14) role="group" aria-label="Version tree" {
                @for &Placed { node, column, row, link } in &self.placed {
                    @let (node, left) = (&self.nodes[node], 2 + column * pitch);
                    @if let Some((parent_row, folded)) = link {
                        path.edge d={ "M" (left - 44) " " (y(parent_row)) "h8V" (y(row)) "H" (left) } {}
                        @if folded > 0 {
                            text.muted.middle x=(left - 18) y=(y(row) - 5) { "+" (folded) }
                        }
                    }
                    @let unknown = node.write.is_some_and(|write| write.outcome() == Outcome::Unknown);
                    g.version.fork[node.children.len() > 1].flagged[node.flagged].unknown[unknown]
                        data-tip=[node.write.map(|write| words::tip(&write, 40))] tabindex=[node.flagged.then_some(0)] {
                        rect x=(left) y=(y(row) - 12) width=(size) height="24" rx="5" {}
                        text.middle x=(left + size / 2) y=(y(row) + 4) { (node.label) }
                    }
                }
            }
        }
    }
}
