"""From files and hardware to a network. docs/scenarios.md describes the files."""

from ._positions import read_positions
from ._site import Deployment

__all__ = ["Deployment", "read_positions"]
