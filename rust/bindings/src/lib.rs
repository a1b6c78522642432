//! `rwsn._core`: converts between Python and `rwsn-core`. `python/rwsn/_core.pyi` documents it.

mod arms;
mod bytes;
mod episodes;
mod exact;
mod job;
mod network;
mod plan;
mod policy;
mod simulate;
mod site;
mod values;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use super::arms::{ArmEpisodes, ArmGreedy, ArmPolicy, Arms, simulate_arms};
    #[pymodule_export]
    use super::episodes::Episodes;
    #[pymodule_export]
    use super::exact::Iteration;
    #[pymodule_export]
    use super::job::cores;
    #[pymodule_export]
    use super::network::Network;
    #[pymodule_export]
    use super::plan::{Relaxation, stale_indices};
    #[pymodule_export]
    use super::policy::Policy;
    #[pymodule_export]
    use super::simulate::{foresight, simulate};
    #[pymodule_export]
    use super::site::{Walls, budget_losses, light_balances, light_stores};
    #[pymodule_export]
    use super::values::{Greedy, Layout};

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
