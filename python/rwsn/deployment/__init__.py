"""From files and hardware to a network. docs/scenarios.md describes the files."""

from ._calibration import calibrate
from ._positions import read_positions
from ._site import Deployment

__all__ = ["Deployment", "calibrate", "read_positions"]
