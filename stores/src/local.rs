//! What all stores share whose nodes are servers that the harness starts, and that listen on
//! the loopback of their machine.

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;
use quorate_nemesis::{Fault, NodeId, PortProxies};

use crate::cluster::{Cluster, Definition};
use crate::hosts::Needs;
use crate::ports::{PortKind, PortKinds, Ports};
use crate::probe::{Patience, await_ready};
use crate::processes::DISKS;
use crate::processes::{Dirs, Processes};
use crate::profile::{KILLS, PAUSES, Profile};
use crate::secrets::Secrets;

/// The processes, ports and links of a cluster.
pub(crate) struct Local {
    // First, so that the nodes die before their links do.
    pub(crate) processes: Processes,
    pub(crate) ports: Ports,
    pub(crate) proxies: PortProxies,
    expects_peer_traffic: AtomicBool,
}

/// The faults that nodes with these ports can be put through.
pub(crate) fn faults(ports: &PortKinds) -> Vec<Fault> {
    if can_cut(ports) {
        Fault::ALL.to_vec()
    } else {
        [KILLS, PAUSES, DISKS, &[Fault::Wipe, Fault::Clock]].concat()
    }
}

fn can_cut(ports: &PortKinds) -> bool {
    PortProxies::CAN_CUT && ports.values().any(|&kind| kind != PortKind::Direct)
}

/// A store whose nodes each have these `ports`. `build` makes its cluster with no node up yet, and
/// fails if a program is missing.
pub(crate) fn define<C: Cluster + 'static>(
    profile: Profile,
    ports: PortKinds,
    build: impl FnOnce(Arc<Local>) -> Result<C> + Clone + Send + Sync + 'static,
) -> Definition {
    let (nodes, startup) = (profile.nodes, profile.startup);
    Definition::new(profile, move |dirs: Dirs| async move {
        let local = Arc::new(Local::new(nodes, &ports, dirs.clone()).await?);
        let cluster = build(local.clone())?;
        for node in NodeId::all(nodes) {
            cluster.start(node).await?;
        }
        let mut patience = Patience::new(startup);
        for node in NodeId::all(nodes) {
            let ready = await_ready(&cluster, node, &mut patience).await?;
            ready.map_err(|happened| dirs.error_with_log(node, &happened))?;
        }
        local.expects_peer_traffic.store(nodes > 1 && can_cut(&ports), Ordering::Relaxed);
        Ok(cluster)
    })
    .needing(Needs::default())
}

impl Local {
    async fn new(nodes: usize, kinds: &PortKinds, dirs: Dirs) -> Result<Local> {
        let mut proxies = PortProxies::new(dirs.placement());
        let ports = Ports::allocate(nodes, kinds, &mut proxies, dirs.hosts.clone())?;
        let own = kinds.iter().filter(|&(_, &kind)| kind != PortKind::Socks);
        let of = |node| own.clone().map(|(name, _)| ports.listening(node, name).port()).collect();
        let own: Vec<Vec<_>> = NodeId::all(nodes).map(of).collect();
        let mut namespaces = Vec::new().into_iter();
        if kinds.values().any(|&kind| kind == PortKind::Namespaced) {
            namespaces = proxies.namespaces(&own).await?.into_iter();
        }
        let each = own.into_iter().map(|ports| (namespaces.next(), ports));
        let processes = Processes::new(dirs, each.collect())?;
        proxies.set_supervisors(&processes.supervisors);
        Ok(Local { processes, ports, proxies, expects_peer_traffic: false.into() })
    }

    /// Starts `command` as a process of `node`, with `secrets` kept out of its log.
    pub(crate) fn spawn(&self, node: NodeId, command: Command, secrets: &Secrets) -> Result<()> {
        self.processes.spawn(node, &command, secrets)
    }
}

impl Drop for Local {
    fn drop(&mut self) {
        if *self.expects_peer_traffic.get_mut() && !self.proxies.was_used() {
            crate::note(
                "warning: no node dialled another's {address}, so faults of links did nothing; \
                 without `namespaces = true` they reach only TCP that is sent there",
            );
        }
    }
}
