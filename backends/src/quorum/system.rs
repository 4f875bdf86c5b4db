//! Quorum systems.

use super::{ServerId, ServerSet};

/// How many sets of servers to try before settling for a lower bound on what a list survives.
const SEARCH_LIMIT: usize = 200_000;

/// Which sets of servers are enough to go on.
#[derive(Clone, Debug)]
pub(crate) struct Quorums {
    servers: usize,
    rule: Rule,
}

#[derive(Clone, Debug)]
enum Rule {
    /// Any so many servers.
    Size(usize),
    /// A whole row and a whole column.
    Grid { rows: Vec<ServerSet>, columns: Vec<ServerSet> },
    /// More than half of the total weight.
    Weights(Vec<u64>),
    /// Any one of these.
    Sets(Vec<ServerSet>),
}

impl Quorums {
    pub(crate) fn majority(servers: usize) -> Self {
        Quorums::of_size(servers, servers / 2 + 1)
    }

    /// Any `size` servers, whether or not two such sets meet.
    pub(crate) fn of_size(servers: usize, size: usize) -> Self {
        Quorums { servers, rule: Rule::Size(size) }
    }

    /// Servers fill the grid row by row.
    pub(super) fn grid(height: usize, width: usize) -> Self {
        let cell = |row, column| ServerId(row * width + column);
        let rows = (0..height).map(|r| (0..width).map(|c| cell(r, c)).collect()).collect();
        let columns = (0..width).map(|c| (0..height).map(|r| cell(r, c)).collect()).collect();
        Quorums { servers: height * width, rule: Rule::Grid { rows, columns } }
    }

    pub(super) fn weighted(weights: Vec<u64>) -> Self {
        Quorums { servers: weights.len(), rule: Rule::Weights(weights) }
    }

    pub(super) fn listed(servers: usize, sets: Vec<ServerSet>) -> Self {
        Quorums { servers, rule: Rule::Sets(sets) }
    }

    /// Every server.
    pub(crate) fn servers(&self) -> ServerSet {
        ServerSet::first(self.servers)
    }

    /// Whether `set` holds a quorum.
    pub(crate) fn is_met_by(&self, set: ServerSet) -> bool {
        let holds_any = |sets: &[ServerSet]| sets.iter().any(|one| one.without(set).is_empty());
        match &self.rule {
            Rule::Size(size) => set.len() >= *size,
            Rule::Grid { rows, columns } => holds_any(rows) && holds_any(columns),
            Rule::Weights(weights) => {
                let weight: u64 = set.iter().filter_map(|server| weights.get(server.0)).sum();
                2 * weight > weights.iter().sum()
            }
            Rule::Sets(sets) => holds_any(sets),
        }
    }

    /// A quorum inside `set` with no server to spare, if `set` holds one.
    pub(crate) fn within(&self, set: ServerSet) -> Option<ServerSet> {
        let trim = |quorum: ServerSet, server| {
            let smaller = quorum.without(ServerSet::only(server));
            if self.is_met_by(smaller) { smaller } else { quorum }
        };
        self.is_met_by(set).then(|| set.iter().fold(set, trim))
    }

    /// Two quorums that share no server, if there are any.
    pub(crate) fn disjoint_pair(&self) -> Option<(ServerSet, ServerSet)> {
        let with_rival = |one| Some((one, self.within(self.servers().without(one))?));
        match &self.rule {
            Rule::Size(size) => with_rival(ServerSet::first(*size)),
            Rule::Sets(sets) => sets.iter().copied().find_map(with_rival),
            Rule::Grid { .. } | Rule::Weights(_) => None,
        }
    }

    /// How many servers, whichever they are, can fail and leave a quorum.
    pub(crate) fn resilience(&self) -> usize {
        match &self.rule {
            Rule::Size(size) => self.servers - size,
            Rule::Grid { rows, columns } => rows.len().min(columns.len()) - 1,
            Rule::Weights(weights) => {
                let mut lightest_first: Vec<_> = self.servers().iter().collect();
                lightest_first.sort_by_key(|server| weights[server.0]);
                let left = |failed| lightest_first[..self.servers - failed].iter().copied();
                (1..self.servers).take_while(|&n| self.is_met_by(left(n).collect())).count()
            }
            Rule::Sets(sets) => {
                let mut budget = SEARCH_LIMIT;
                let anyone = self.servers();
                (1..self.servers).take_while(|&n| survives(sets, anyone, n, &mut budget)).count()
            }
        }
    }
}

/// Whether one of `sets` is sure to outlive the failure of any `failures` of the `suspects`.
fn survives(sets: &[ServerSet], suspects: ServerSet, failures: usize, budget: &mut usize) -> bool {
    let Some(first) = sets.first() else { return false };
    if failures == 0 {
        return true;
    }
    let Some(rest) = budget.checked_sub(1) else { return false };
    *budget = rest;
    // Whoever breaks every set breaks the first, so try each of its servers in turn.
    let mut untried = suspects;
    first.iter().filter(|&server| suspects.contains(server)).all(|server| {
        untried = untried.without(ServerSet::only(server));
        let whole: Vec<_> = sets.iter().copied().filter(|set| !set.contains(server)).collect();
        survives(&whole, untried, failures - 1, budget)
    })
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    fn random_system(rng: &mut ChaCha8Rng) -> Quorums {
        let servers = rng.random_range(1..=7);
        match rng.random_range(0..4) {
            0 => Quorums::of_size(servers, rng.random_range(1..=servers)),
            1 => Quorums::grid(rng.random_range(1..=3), rng.random_range(1..=3)),
            2 => Quorums::weighted((0..servers).map(|_| rng.random_range(1..5)).collect()),
            _ => {
                let count = rng.random_range(1..12);
                let sets = (0..count).map(|_| ServerSet(rng.random_range(1..1 << servers)));
                Quorums::listed(servers, sets.collect())
            }
        }
    }

    #[test]
    fn a_quorum_of_a_grid_needs_a_column_as_well_as_a_row() {
        let met = |servers: &[usize]| {
            Quorums::grid(3, 3).is_met_by(servers.iter().copied().map(ServerId).collect())
        };
        assert!(met(&[0, 1, 2, 3, 6]));
        assert!(!met(&[0, 1, 2, 3, 4, 5]));
    }

    #[test]
    fn resilience_and_intersection_agree_with_trying_every_set() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for _ in 0..2000 {
            let system = random_system(&mut rng);
            let sets = || (0..1 << system.servers).map(ServerSet);
            let rest_is_quorum = |set| system.is_met_by(system.servers().without(set));
            let fatal = sets().filter(|&set| !rest_is_quorum(set)).map(ServerSet::len).min();
            assert_eq!(Some(system.resilience() + 1), fatal, "{system:?}");
            let splits = sets().any(|set| system.is_met_by(set) && rest_is_quorum(set));
            assert_eq!(system.disjoint_pair().is_some(), splits, "{system:?}");
        }
    }
}
