"""From files and hardware to a network. docs/scenarios.md describes the files."""

from .._readers.positions.read import read_positions
from ._calibration import calibrate
from ._site import Deployment

__all__ = ["Deployment", "calibrate", "read_positions"]
