"""What a search found."""

from dataclasses import dataclass

from ..._model.network import Network, objective_of
from .ranges import Constants, as_text


@dataclass(frozen=True)
class Tuning:
    """How a policy was tuned. Its figures are from random numbers that had no part in the choice.

    Attributes:
        network: What it was tuned for.
        constants: The values that were chosen, by name.
        before: The loss rate or the mean age at the start, and the ends of its 95% interval.
        after: The same with `constants`.
        cautions: What `tune` warned of.
    """

    network: Network
    constants: Constants
    before: tuple[float, float, float]
    after: tuple[float, float, float]
    cautions: tuple[str, ...]

    def __str__(self) -> str:
        measure = objective_of(self.network).replace("_", " ")
        after, before = (
            f"{mean:.4g} ({low:.4g} to {high:.4g})" for mean, low, high in (self.after, self.before)
        )
        return f"tuned to {as_text(self.constants)}\n{measure} {after}; at the start {before}"
