//! What is simulated: a backend on a cluster, a workload, and the model that judges it.

use std::sync::Arc;

use quorate_backends::registry::{Backend, ClusterConfig, Instance, Roles};
use quorate_checker::Model;
use quorate_workloads::{Plan, Role, Workload};

use crate::{Error, Result};

/// The most clients that one schedule can have.
pub(crate) const MAX_CLIENTS: usize = 1024;

#[derive(Clone)]
pub struct Setup {
    pub instance: Arc<Instance>,
    pub(crate) workload: Workload,
    pub(crate) model: Model,
}

impl Setup {
    /// The workload and the model default to the backend's own.
    pub fn new(
        backend: &str,
        config: &ClusterConfig,
        workload: Option<Workload>,
        model: Option<Model>,
    ) -> Result<Setup> {
        let backend = Backend::named(backend).map_err(Error::bad_input)?;
        let instance = Arc::new(backend.instantiate(config).map_err(Error::bad_input)?);
        let workload =
            workload.map_or_else(|| backend.workloads[0].parse().map_err(Error::failed), Ok)?;
        if !backend.workloads.contains(&workload.name()) {
            let (name, served) = (backend.name, backend.workloads.join(", "));
            return Err(Error::BadInput(format!(
                "{name} cannot serve the workload {workload}, only {served}"
            )));
        }
        let promise = backend.model.parse().map_err(Error::failed)?;
        let model = model.unwrap_or(workload.model_for(promise));
        let setup = Setup { instance, workload, model };
        match setup.roles().map(|roles| roles.writers.saturating_add(roles.readers)) {
            Some(1..=MAX_CLIENTS) | None => Ok(setup),
            Some(clients) => Err(Error::BadInput(format!(
                "--writers and --readers must add up to between 1 and {MAX_CLIENTS}, not {clients}"
            ))),
        }
    }

    /// For an exhaustive search: calls `setup` with whatever `config` leaves open made as small as
    /// the backend allows.
    pub fn smallest(
        config: &ClusterConfig,
        setup: impl Fn(&ClusterConfig) -> Result<Setup>,
    ) -> Result<Setup> {
        let sizes = [(3, 1, 2), (3, 2, 1), (3, 2, 2), (5, 1, 2), (5, 2, 1)];
        let several_writers =
            setup(config).is_ok_and(|it| it.instance.roles.is_none_or(|roles| roles.writers > 1));
        let mut sizes = sizes.into_iter().filter(|size| (size.1 > 1) == several_writers);
        let small = sizes.find_map(|(nodes, writers, readers)| {
            let mut small = config.clone();
            small.nodes = config.nodes.or(config.quorums.is_none().then_some(nodes));
            small.writers = config.writers.or(Some(writers));
            small.readers = config.readers.or(Some(readers));
            setup(&small).ok()
        });
        small.map_or_else(|| setup(config), Ok)
    }

    /// The clients that the backend or the user fixed. `None` leaves them to each schedule.
    pub(crate) fn roles(&self) -> Option<Roles> {
        let ClusterConfig { writers, readers, .. } = *self.instance.config();
        let requested = Roles { writers: writers.unwrap_or(2), readers: readers.unwrap_or(2) };
        self.instance.roles.or(writers.or(readers).map(|_| requested))
    }

    /// The workload on one register.
    pub(crate) fn plan(&self, seed: u64, clients: usize) -> Plan {
        Plan::new(self.workload, seed, 1, clients).with_file_size(16)
    }

    /// The flags of `quorate sim` that give this set-up.
    pub fn flags(&self) -> Vec<String> {
        let named = [
            ["--backend", self.instance.backend.name],
            ["--workload", self.workload.name()],
            ["--model", self.model.name()],
        ];
        let named = named.into_iter().flatten().map(str::to_owned);
        named.chain(self.instance.config().flags()).collect()
    }

    /// As in `fast (S = 5, t = 1, W = 1, R = 2) as atomic`.
    pub fn describe(&self) -> String {
        let Instance { backend, nodes, faults, .. } = &*self.instance;
        let clients = self.roles().map_or_else(String::new, |Roles { writers, readers }| {
            format!(", W = {writers}, R = {readers}")
        });
        format!("{} (S = {nodes}, t = {faults}{clients}) as {}", backend.name, self.model)
    }
}

/// Each client's role, writers first.
pub(crate) fn client_roles(Roles { writers, readers }: Roles) -> Vec<Role> {
    [vec![Role::Writer; writers], vec![Role::Reader; readers]].concat()
}

/// S, t, W and R.
pub(crate) fn cluster(s: usize, t: Option<usize>, w: Option<usize>, r: usize) -> ClusterConfig {
    let mut config = ClusterConfig::default();
    (config.nodes, config.faults, config.writers, config.readers) = (Some(s), t, w, Some(r));
    config
}
