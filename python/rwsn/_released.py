"""The places in which earlier releases kept things. Programs import them, and pickles name them."""

import importlib
import pkgutil
import sys
from types import ModuleType
from typing import Any

import numpy as np

_ERRORS = ("Error", "InputError", "TooLargeError", "ConvergenceError", "ResultWarning")
#: Modules that are gone, with their names. All of these are in `rwsn` itself.
_PUBLIC = {
    "evaluation": ("evaluate",),
    "experiments": ("sweep",),
    "matrices": ("Matrices", "export"),
    "network": ("ChannelState", "Network", "Node"),
    "results": ("Result",),
    "simulation": ("simulate",),
    "solution": ("Solution", "load"),
    "solver": ("solve",),
    "_errors": _ERRORS,
}
#: Private names in pickles, by their old module.
_PICKLED = {
    "_errors": {"_MissingExtraError": "rwsn._base.errors:_MissingExtraError"},
    "_policy": {
        "Tabulated": "rwsn._fitted.tables:Tabulated",
        "_unpickle": "rwsn._fitted.solved:unpickle_exact",
    },
    "policies": {"_Baseline": "rwsn.policies._names:_Baseline"},
    "deployment._survey": {"Survey": "rwsn.deployment._site_model:SiteModel"},
    "deployment._link": {"Budget": "rwsn.deployment._link_budget:Energies"},
}
#: Private modules in pickles that moved whole, with their new names.
_MOVED = {
    **{f"_policy.{name}": f"_fitted.{name}" for name in ("base", "function", "solved", "tables")},
    "_solve.tuning.report": "policies._tuning.report",
    "_compare.tuning": "policies._tuning.tuned",
    "policies._tuned": "policies._tuning.tuned",
    "deployment._geography": "_readers.positions.geography",
    "deployment._positions": "_readers.positions.read",
}


def install() -> None:
    for name in _PUBLIC | _PICKLED | _MOVED:
        homes = {public: f"rwsn:{public}" for public in _PUBLIC.get(name, ())}
        module = sys.modules.setdefault(f"rwsn.{name}", ModuleType(f"rwsn.{name}"))
        vars(module).setdefault("__all__", list(homes))
        vars(module)["__getattr__"] = _finder(
            module, homes | _PICKLED.get(name, {}), _MOVED.get(name)
        )
        if name in _PUBLIC:
            setattr(importlib.import_module("rwsn"), name, module)


def _finder(module: ModuleType, homes: dict[str, str], moved_to: str | None) -> Any:
    def find(name: str) -> Any:
        if moved_to and not name.startswith("__"):
            return pkgutil.resolve_name(f"rwsn.{moved_to}:{name}")
        if name not in homes:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return pkgutil.resolve_name(homes[name])

    return find


def site_model_fields(state: dict[str, Any]) -> dict[str, Any]:
    """The fields of a site's model, from the attributes of a `Deployment` that 0.1.0 pickled."""
    fields = {name: state[f"_{name}"] for name in ("scenario", "names", "places", "links")}
    fields["links"] = fields["links"].with_columns(unserved_power_w=0.0, ambient=0.0, ambient_w=0.0)
    renamed = {"station_of": state["_cell_of"], "energies": state["_budget"]}
    return with_total_received(fields | renamed | {"cautions": tuple(state["_cautions"])})


def with_total_received(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of a site's model, whose links lacked this column up to 0.3.0."""
    links, inputs = fields["links"], fields.get("inputs")
    if "total_received_dbm" in links.columns:
        return fields
    total_dbm = links["received_dbm"].to_numpy()
    if inputs is not None:
        total_dbm = total_dbm + 10 * np.log10(
            1 + inputs.other_spill / np.maximum(inputs.beam, 1e-303)
        )
    return fields | {"links": links.with_columns(total_received_dbm=total_dbm)}
