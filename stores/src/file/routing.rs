//! Which node gets an operation, for a store that serves only at its leader.

use std::collections::BTreeSet;
use std::str::FromStr;

use parking_lot::Mutex;
use quorate_history::Operation;
use quorate_nemesis::NodeId;

/// Which operations go to the leader.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Route {
    #[default]
    None,
    Updates,
    All,
}

impl FromStr for Route {
    type Err = String;

    fn from_str(word: &str) -> Result<Route, String> {
        match word.trim().to_lowercase().as_str() {
            "none" => Ok(Route::None),
            "updates" => Ok(Route::Updates),
            "all" => Ok(Route::All),
            _ => Err(format!("route is all, updates or none, not {word:?}")),
        }
    }
}

#[derive(Default)]
pub(super) struct Routing {
    pub(super) route: Route,
    leaders: Mutex<Leaders>,
}

#[derive(Default)]
struct Leaders {
    /// The nodes that said that they lead when they were last asked.
    claiming: BTreeSet<NodeId>,
    /// The last to say so.
    latest: Option<NodeId>,
}

impl Routing {
    pub(super) fn new(route: Route) -> Routing {
        Routing { route, ..Routing::default() }
    }

    pub(super) fn observe(&self, node: NodeId, leads: bool) {
        let mut leaders = self.leaders.lock();
        if leads {
            leaders.claiming.insert(node);
            leaders.latest = Some(node);
        } else {
            leaders.claiming.remove(&node);
        }
    }

    /// Where a client of `home` sends `operation`.
    ///
    /// While several nodes believe that they lead, each keeps clients. Writes to a deposed leader
    /// are the ones that get lost, so moving everyone to the new one would hide the bug.
    pub(super) fn node_for(&self, home: NodeId, operation: &Operation) -> NodeId {
        if self.route == Route::None || self.route == Route::Updates && !operation.is_update() {
            return home;
        }
        let Leaders { claiming, latest } = &*self.leaders.lock();
        let other = claiming.iter().cycle().nth(home.0);
        *claiming.get(&home).or(other).or(latest.as_ref()).unwrap_or(&home)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clients_go_to_every_node_that_says_it_leads_or_else_to_the_last_that_did() {
        let routing = Routing::new(Route::Updates);
        let write = Operation::Write { value: 1.into() };
        let targets = || [0, 1, 2].map(|home| routing.node_for(NodeId(home), &write).0);
        routing.observe(NodeId(1), true);
        assert_eq!(targets(), [1, 1, 1]);
        assert_eq!(routing.node_for(NodeId(0), &Operation::Read), NodeId(0));
        routing.observe(NodeId(2), true);
        assert_eq!(targets(), [1, 1, 2]);
        [1, 2].into_iter().for_each(|node| routing.observe(NodeId(node), false));
        assert_eq!(targets(), [2, 2, 2]);
    }
}
