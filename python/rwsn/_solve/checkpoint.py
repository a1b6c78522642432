"""The file in which an exact solve keeps its progress."""

import hashlib
import json
from pathlib import Path

from .. import _core
from .._base.errors import InputError, warn
from .._fitted.layout import Layout
from .._model.network import Network, network_to_json, saved_format
from .._store import container, files


class Checkpoint:
    def __init__(
        self, path: Path, network: Network, layout: Layout, discount: float, depth: int
    ) -> None:
        problem = json.dumps([network_to_json(network), layout.groups, discount], sort_keys=True)
        self._path = path
        self._format = saved_format(network)
        self._problem = hashlib.sha256(problem.encode()).hexdigest()
        # The accelerator's part of a checkpoint only makes sense to the solver that wrote it.
        self._solver = f"rwsn {_core.__version__}, depth {depth}"
        self._has_warned = False

    def resume(self, iteration: _core.Iteration) -> None:
        files.remove_leftovers_of(self._path, older_than_s=0)
        if not self._path.exists():
            # A path that cannot be written should fail now, not hours from now.
            return self._write(iteration, None)
        with container.open_checked(self._path) as (header, read):
            if header["content"] != "checkpoint" or header["problem"] != self._problem:
                raise InputError(
                    "it is not a checkpoint of this network, discount and reduce; choose "
                    "another path"
                )
            iteration.follow_on(header["error_bounds"])
            return iteration.read(header["solver"] != self._solver, read)

    def keep(self, iteration: _core.Iteration, sweeps: int | None = None) -> None:
        """A checkpoint that cannot be written must not end the solve that it protects."""
        try:
            self._write(iteration, sweeps)
        except InputError as error:
            if not self._has_warned:
                warn([f"{error}; the solve goes on, and the last checkpoint stays"])
            self._has_warned = True

    def _write(self, iteration: _core.Iteration, sweeps: int | None) -> None:
        header = {
            "content": "checkpoint",
            "problem": self._problem,
            "solver": self._solver,
            "error_bounds": iteration.error_bounds()[:sweeps],
        }
        with container.create(self._path, header, self._format) as write:
            iteration.write(write)
