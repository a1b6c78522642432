"""Names the formats that are not read, and says what to save instead."""

import re
from pathlib import Path

from .._base.errors import InputError

_AS_TABLE = "save it as xlsx or CSV"
_AS_MAP = "export its points as GeoJSON or CSV"
_AS_ROWS = "save the numbers as CSV, with a header and a row for each point"
# What the start of the file holds, what the file then is, and the advice.
_SIGNATURES = (
    (rb"\A\xd0\xcf\x11\xe0", "an old or a protected Excel file", _AS_TABLE),
    (rb"(?s)\APK.{28}mimetypeapplication/vnd\.oasis", "an OpenDocument file", _AS_TABLE),
    (rb"\A\x1f\x8b", "a gzip archive", "unpack it first"),
    (rb"\A%PDF-", "a PDF document", _AS_ROWS),
    (rb"\A\x00\x00\x27\x0a", "a shapefile", _AS_MAP),
    (rb"\ASQLite format 3", "a GeoPackage or another SQLite database", _AS_MAP),
    (rb"\AMATLAB \d\.\d MAT-file", "a MATLAB file", _AS_ROWS),
    (rb"\A\x93NUMPY", "a NumPy array", _AS_ROWS),
    (rb"\APAR1\x15", "a Parquet file", _AS_TABLE),
    (rb"(?i)\A\s*<(!doctype html|html|table)\b", "a web page (HTML)", _AS_TABLE),
    (rb"(?m)^\s*0\s+SECTION\s+2\s", "a DXF drawing", _AS_MAP),
    (rb"(?ms)^DIMENSION\s*:\s.*^\w+_SECTION\s*$", "a TSPLIB file", _AS_ROWS),
    (
        rb"\A\W{0,3}\s*(var|let|const)\s+[\w$]+\s*=\s*[\[{]",
        "a script (JavaScript)",
        "keep only what stands after its first =, without a closing semicolon",
    ),
    (rb"\$\w+\(\d+\) +set +[XY]_ ", "an ns-2 script (Tcl)", _AS_ROWS),
)
_SUFFIXES = {".yaml": "a YAML file", ".yml": "a YAML file", ".toml": "a TOML file"}


def refuse_by_content(data: bytes, path: Path) -> None:
    for signature, name, advice in _SIGNATURES:
        if re.search(signature, data[:4000]):
            raise InputError(f"{path} is {name}, which cannot be read; {advice}")


def refuse_by_suffix(path: Path) -> None:
    """Refuses the text formats that only their suffix gives away."""
    if name := _SUFFIXES.get(path.suffix.lower()):
        raise InputError(f"{path} is {name}, which cannot be read; {_AS_ROWS}")
