//! Every documented item of `quorate-nemesis` 0.1.0.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::str::FromStr;
use std::time::Duration;

use quorate_nemesis::{
    Action, Delays, Fault, Grudge, Link, Network, NodeId, Process, Proxies, Schedule, Step, Target,
    Terms, UnknownFault,
};
use serde::Serialize;

use crate::{AutoTraits, exactly};

implements! {
    Fault:
    AutoTraits + Clone + Copy + Debug + PartialEq + Eq + PartialOrd + Ord + Hash
    + FromStr<Err = UnknownFault> + Display
}

fn variants_of_fault(it: Fault) -> Fault {
    match it {
        Fault::Kill => Fault::Kill,
        Fault::KillAll => Fault::KillAll,
        Fault::Pause => Fault::Pause,
        Fault::Partition => Fault::Partition,
        Fault::Bridge => Fault::Bridge,
        Fault::Ring => Fault::Ring,
        Fault::OneWay => Fault::OneWay,
        Fault::Flap => Fault::Flap,
        Fault::Delay => Fault::Delay,
        Fault::Reset => Fault::Reset,
        Fault::KillLeader => Fault::KillLeader,
        Fault::PauseLeader => Fault::PauseLeader,
        Fault::IsolateLeader => Fault::IsolateLeader,
        Fault::Wipe => Fault::Wipe,
        other => other,
    }
}

const _: &[Fault] = Fault::ALL;

fn fault_name(it: Fault) -> &'static str {
    Fault::name(it)
}

fn fault_summary(it: Fault) -> &'static str {
    Fault::summary(it)
}

fn fault_least_nodes(it: Fault) -> usize {
    Fault::least_nodes(it)
}

fn fault_needs_leader(it: Fault) -> bool {
    Fault::needs_leader(it)
}

implements!(UnknownFault: AutoTraits + Debug + std::error::Error + Display);

implements! {
    Grudge:
    AutoTraits + Clone + Debug + Default + PartialEq + Eq + FromIterator<Link> + Serialize
}

fn grudge_one_way(senders: &[NodeId], receivers: &[NodeId]) -> Grudge {
    Grudge::one_way(senders, receivers)
}

fn grudge_between(one: &[NodeId], other: &[NodeId]) -> Grudge {
    Grudge::between(one, other)
}

fn grudge_isolate(loner: NodeId, nodes: usize) -> Grudge {
    Grudge::isolate(loner, nodes)
}

fn grudge_cuts(it: &Grudge, link: Link) -> bool {
    Grudge::cuts(it, link)
}

fn grudge_links(it: &Grudge) -> impl Iterator<Item = Link> {
    Grudge::links(it)
}

implements! {
    Delays:
    AutoTraits + Clone + Debug + Default + PartialEq + Eq + FromIterator<(Link, Duration)>
    + Serialize
}

fn delays_on(it: &Delays, link: Link) -> Duration {
    Delays::on(it, link)
}

implements! {
    Link:
    AutoTraits + Clone + Copy + Debug + PartialEq + Eq + PartialOrd + Ord + Hash + Serialize
}

implements!(Grudge: FromIterator<Link>);

fn fields_of_link(it: &mut Link) {
    let _: &mut NodeId = &mut it.from;
    let _: &mut NodeId = &mut it.to;
}

fn literal_link(it: Link) -> Link {
    Link { from: it.from, to: it.to }
}

fn link_all(nodes: usize) -> impl Iterator<Item = Link> {
    Link::all(nodes)
}

fn link_reversed(it: Link) -> Link {
    Link::reversed(it)
}

struct LeastNetwork;

impl Network for LeastNetwork {
    fn cut(&self, _: &Grudge) -> io::Result<()> {
        unreachable!()
    }

    fn delay(&self, _: &Delays) -> io::Result<()> {
        unreachable!()
    }

    fn reset(&self) -> io::Result<()> {
        unreachable!()
    }
}

struct FullNetwork;

impl Network for FullNetwork {
    fn cut(&self, _: &Grudge) -> io::Result<()> {
        unreachable!()
    }

    fn delay(&self, _: &Delays) -> io::Result<()> {
        unreachable!()
    }

    fn reset(&self) -> io::Result<()> {
        unreachable!()
    }

    fn bytes_delivered(&self) -> Option<u64> {
        unreachable!()
    }
}

fn network_cut<T: Network>(it: &T, grudge: &Grudge) -> io::Result<()> {
    Network::cut(it, grudge)
}

fn network_delay<T: Network>(it: &T, delays: &Delays) -> io::Result<()> {
    Network::delay(it, delays)
}

fn network_reset<T: Network>(it: &T) -> io::Result<()> {
    Network::reset(it)
}

fn network_bytes_delivered<T: Network>(it: &T) -> Option<u64> {
    Network::bytes_delivered(it)
}

implements!(dyn Network: Network + Send + Sync);

implements! {
    NodeId:
    AutoTraits + Clone + Copy + Debug + PartialEq + Eq + PartialOrd + Ord + Hash + Display
    + Serialize
}

fn fields_of_node_id(it: &mut NodeId) {
    let _: &mut usize = &mut it.0;
}

fn literal_node_id(it: NodeId) -> NodeId {
    NodeId(it.0)
}

fn node_id_all(count: usize) -> impl Iterator<Item = NodeId> + Clone {
    NodeId::all(count)
}

implements!(Process: AutoTraits + Debug);

fn process_spawn(command: &mut Command) -> io::Result<Process> {
    Process::spawn(command)
}

fn process_spawn_logged(command: &mut Command, log: &Path) -> io::Result<Process> {
    Process::spawn_logged(command, log)
}

fn process_child(it: &mut Process) -> &mut Child {
    Process::child(it)
}

fn process_exited(it: &mut Process) -> io::Result<Option<ExitStatus>> {
    Process::exited(it)
}

fn process_pause(it: &Process) -> io::Result<()> {
    Process::pause(it)
}

fn process_resume(it: &Process) -> io::Result<()> {
    Process::resume(it)
}

fn process_interrupt(it: &Process) -> io::Result<()> {
    Process::interrupt(it)
}

implements!(Proxies: AutoTraits + Debug + Network);

async fn proxies_open(nodes: usize) -> io::Result<Proxies> {
    Proxies::open(nodes).await
}

fn proxies_entrance(it: &Proxies, link: Link) -> Option<SocketAddr> {
    Proxies::entrance(it, link)
}

fn proxies_set_home(it: &Proxies, node: NodeId, home: Option<SocketAddr>) {
    Proxies::set_home(it, node, home)
}

implements!(Action: AutoTraits + Clone + Debug + PartialEq + Eq + Serialize);

fn variants_of_action(it: Action) -> Action {
    match it {
        Action::Kill { target } => Action::Kill { target: exactly::<Target>(target) },
        Action::Wipe => Action::Wipe,
        Action::Restart => Action::Restart,
        Action::Pause { target } => Action::Pause { target: exactly::<Target>(target) },
        Action::Resume => Action::Resume,
        Action::Partition { shape, cut } => {
            Action::Partition { shape: exactly::<&'static str>(shape), cut: exactly::<Grudge>(cut) }
        }
        Action::IsolateLeader => Action::IsolateLeader,
        Action::Heal => Action::Heal,
        Action::Delay { links } => Action::Delay { links: exactly::<Delays>(links) },
        Action::Undelay => Action::Undelay,
        Action::Reset => Action::Reset,
        other => other,
    }
}

implements!(Schedule: AutoTraits + Clone + Debug + PartialEq + Eq + Serialize);

fn fields_of_schedule(it: &mut Schedule) {
    let _: &mut Vec<Step> = &mut it.steps;
}

fn schedule_new(seed: u64, terms: &Terms) -> Schedule {
    Schedule::new(seed, terms)
}

implements!(Step: AutoTraits + Clone + Debug + PartialEq + Eq + Serialize);

fn fields_of_step(it: &mut Step) {
    let _: &mut Duration = &mut it.at;
    let _: &mut Action = &mut it.action;
}

implements!(Target: AutoTraits + Clone + Debug + PartialEq + Eq + Serialize);

fn variants_of_target(it: Target) -> Target {
    match it {
        Target::Leader => Target::Leader,
        Target::Nodes(a) => Target::Nodes(exactly::<Vec<NodeId>>(a)),
        other => other,
    }
}

implements!(Terms: AutoTraits + Clone + Debug);

fn fields_of_terms(it: &mut Terms) {
    let _: &mut usize = &mut it.nodes;
    let _: &mut usize = &mut it.tolerated;
    let _: &mut Vec<Fault> = &mut it.faults;
    let _: &mut Duration = &mut it.length;
    let _: &mut Duration = &mut it.pace;
}

fn terms_new(nodes: usize, tolerated: usize, faults: &[Fault], length: Duration) -> Terms {
    Terms::new(nodes, tolerated, faults, length)
}

#[test]
fn variants_keep_their_numbers() {
    numbered!(
        Fault::Kill,
        Fault::KillAll,
        Fault::Pause,
        Fault::Partition,
        Fault::Bridge,
        Fault::Ring,
        Fault::OneWay,
        Fault::Flap,
        Fault::Delay,
        Fault::Reset,
        Fault::KillLeader,
        Fault::PauseLeader,
        Fault::IsolateLeader,
        Fault::Wipe
    );
}
