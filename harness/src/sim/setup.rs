//! What is simulated: a backend on a cluster, a workload, and the model that judges it.

use anyhow::Result;
use quorate_backends::registry::{Backend, Instance, Roles, Wishes};
use quorate_checker::Model;
use quorate_workloads::{Plan, Role, Workload};

use crate::exit;
use crate::flags::flags_for;

/// The most clients that one schedule can have.
pub(crate) const MAX_CLIENTS: usize = 1024;

#[derive(Clone)]
pub(crate) struct Setup {
    pub(crate) instance: Instance,
    pub(crate) workload: Workload,
    pub(crate) model: Model,
}

impl Setup {
    /// The workload and the model default to the backend's own.
    pub(crate) fn new(
        backend: &str,
        wishes: &Wishes,
        workload: Option<Workload>,
        model: Option<Model>,
    ) -> Result<Setup> {
        let backend = Backend::named(backend).map_err(exit::bad_input)?;
        let instance = backend.instantiate(wishes).map_err(exit::bad_input)?;
        let workload = workload.map_or_else(|| backend.workloads[0].parse(), Ok)?;
        if !backend.workloads.contains(&workload.name()) {
            let (name, served) = (backend.name, backend.workloads.join(", "));
            return Err(bad_input!("{name} cannot serve the workload {workload}, only {served}"));
        }
        let model = model.map_or_else(|| workload.model(backend.model).parse(), Ok)?;
        let setup = Setup { instance, workload, model };
        match setup.roles().map(|roles| roles.writers.saturating_add(roles.readers)) {
            Some(1..=MAX_CLIENTS) | None => Ok(setup),
            Some(clients) => Err(bad_input!(
                "--writers and --readers must add up to between 1 and {MAX_CLIENTS}, not {clients}"
            )),
        }
    }

    /// The clients that the backend or the user fixed. `None` leaves them to each schedule.
    pub(crate) fn roles(&self) -> Option<Roles> {
        let Wishes { writers, readers, .. } = self.instance.wishes;
        let wished = Roles { writers: writers.unwrap_or(2), readers: readers.unwrap_or(2) };
        self.instance.roles.or(writers.or(readers).map(|_| wished))
    }

    /// The workload on one register.
    pub(crate) fn plan(&self, seed: u64, clients: usize) -> Plan {
        Plan::new(self.workload, seed, 1, clients).with_file_size(16)
    }

    /// The flags of `quorate sim` that give this set-up.
    pub(crate) fn flags(&self) -> Vec<String> {
        let named = [
            ["--backend", self.instance.backend.name],
            ["--workload", self.workload.name()],
            ["--model", self.model.name()],
        ];
        let named = named.into_iter().flatten().map(str::to_owned);
        named.chain(flags_for(&self.instance.wishes)).collect()
    }

    /// As in `fast (S = 5, t = 1, W = 1, R = 2) as atomic`.
    pub(crate) fn describe(&self) -> String {
        let Instance { backend, nodes, faults, .. } = &self.instance;
        let clients = self.roles().map_or_else(String::new, |Roles { writers, readers }| {
            format!(", W = {writers}, R = {readers}")
        });
        format!("{} (S = {nodes}, t = {faults}{clients}) as {}", backend.name, self.model)
    }
}

/// Each client's role, writers first.
pub(crate) fn cast(Roles { writers, readers }: Roles) -> Vec<Role> {
    [vec![Role::Writer; writers], vec![Role::Reader; readers]].concat()
}
