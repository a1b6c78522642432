"""The keys of a scenario, their ranges, and errors that name them."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from .._base import checks
from .._base.errors import InputError
from .._model.network import MOST_NODES
from .._readers.encoding import decode
from .._store import files

FORMAT_VERSION = 3
MOST_EXPONENT = 10
MOST_SHADOWING_DB = 30
#: The sections that may name a file.
FILE_SECTIONS = ("nodes", "harvester", "survey", "light")
_MOST_BYTES = 10_000_000


def _no_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


_Number = Annotated[float, BeforeValidator(_no_flag)]
_Count = Annotated[int, BeforeValidator(_no_flag), Field(ge=1)]
# Wide enough for any hardware, and narrow enough that no product overflows.
_Positive = Annotated[_Number, Field(gt=0, le=1e15), Field(ge=1e-30)]
_Amount = Annotated[_Number, Field(ge=0, le=1e15)]
_Share = Annotated[_Number, Field(ge=0, le=1)]
_Decibels = Annotated[_Number, Field(ge=-300, le=100)]
_Metres = Annotated[_Number, Field(ge=-1e9, le=1e9)]
_Scatter = Annotated[_Number, Field(ge=0, le=MOST_SHADOWING_DB)]
_Latitude = Annotated[_Number, Field(ge=-90, le=90)]
_Longitude = Annotated[_Number, Field(ge=-360, le=360)]
_Point = Annotated[list[_Metres], Field(min_length=2, max_length=3)]


class _Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from an older release lacks the newer keys."""
        defaults = {key: field.default for key, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    def _exactly_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            raise ValueError(
                f"needs exactly one of {', '.join(keys)}, but has {' and '.join(given) or 'none'}"
            )

    def _only_with(self, needed: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is not None and getattr(self, needed) is None:
                raise ValueError(f"has {key}, which needs {needed} too")


class _FromFile(_Section):
    file: str | None = None
    columns: list[str] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None


class Nodes(_FromFile):
    positions_m: Annotated[list[_Point], Field(min_length=1, max_length=MOST_NODES)] | None = None
    ids: list[str] | None = None
    skip: list[str] | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        self._exactly_one("file", "positions_m")
        self._only_with("file", "columns", "decimal", "encoding", "sheet")
        self._only_with("positions_m", "ids")
        if self.ids is not None and not len(self.positions_m or ()) == len(self.ids) == len(
            set(self.ids)
        ):
            raise ValueError("needs a different entry of ids for each entry of positions_m")
        return self


class Station(_Section):
    name: str | None = None
    position_m: _Point | None = None
    latitude_deg: _Latitude | None = None
    longitude_deg: _Longitude | None = None
    height_m: _Metres | None = None
    row: str | None = None
    power_w: _Amount | None = None
    eirp_w: _Amount | None = None
    antennas: Annotated[_Count, Field(le=100_000)] = 1
    antenna_gain_dbi: _Decibels = 0.0
    spill: bool | None = None
    azimuth_deg: Annotated[_Number, Field(ge=-360, le=360)] | None = None
    beamwidth_deg: Annotated[_Number, Field(gt=0, le=360)] | None = None
    tilt_deg: Annotated[_Number, Field(ge=-90, le=90)] | None = None

    @property
    def gain(self) -> float:
        """The gain of the whole array, along its beam."""
        return float(self.antennas * 10 ** (self.antenna_gain_dbi / 10))

    @property
    def fed_w(self) -> float:
        """The power into the antennas."""
        return (self.eirp_w or 0.0) / self.gain if self.power_w is None else self.power_w

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        self._only_with("latitude_deg", "longitude_deg", "height_m")
        self._only_with("longitude_deg", "latitude_deg")
        self._exactly_one("position_m", "latitude_deg", "row")
        self._exactly_one("power_w", "eirp_w")
        self._only_with("azimuth_deg", "beamwidth_deg")
        self._only_with("beamwidth_deg", "azimuth_deg", "tilt_deg")
        return self


class Channel(_Section):
    frequency_hz: _Positive
    path_loss_exponent: Annotated[_Number, Field(ge=0, le=MOST_EXPONENT)] = 2.0
    noise_dbm: _Decibels | None = None
    fading: Literal["none", "rayleigh"] = "none"
    fading_states: Annotated[_Count, Field(le=64)] = 8
    known: bool = False
    extra_loss_db: Annotated[_Number, Field(ge=-100, le=300)] = 0.0
    shadowing_db: _Scatter | None = None

    @model_validator(mode="after")
    def _has_something_to_know(self) -> Self:
        if self.known and self.fading == "none":
            raise ValueError('has known, which needs fading = "rayleigh"')
        return self


class Wall(_Section):
    points_m: Annotated[list[tuple[_Metres, _Metres]], Field(min_length=2)] | None = None
    points_deg: Annotated[list[tuple[_Latitude, _Longitude]], Field(min_length=2)] | None = None
    loss_db: Annotated[_Number, Field(ge=0, le=300)]

    @model_validator(mode="after")
    def _is_a_line(self) -> Self:
        self._exactly_one("points_m", "points_deg")
        if len(set(self.points_m or self.points_deg or ())) < 2:
            raise ValueError("needs two different points")
        return self


class Survey(_FromFile):
    file: str
    station: str | None = None
    drift_db: _Scatter = 2.0


_FORMULA_KEYS = {
    *("packet_bits", "bit_error_rate", "max_modulation"),
    *("circuit_power_w", "kappa1", "kappa2"),
}


class Radio(_Section):
    antenna_gain_dbi: _Decibels = 0.0
    bandwidth_hz: _Positive | None = None
    packet_bits: Annotated[_Count, Field(le=10**9)] | None = None
    bit_error_rate: Annotated[_Positive, Field(lt=1)] = 5e-4
    max_modulation: Annotated[_Count, Field(le=32)] = 5
    circuit_power_w: _Amount = 0.0
    kappa1: _Positive = 0.2
    kappa2: _Positive = 3.0
    packet_energy_j: _Amount | None = None
    airtime_s: _Positive | None = None
    delivery: _Share | None = None

    @property
    def success(self) -> float:
        if self.packet_bits is None:
            return 1.0 if self.delivery is None else self.delivery
        return (1 - self.bit_error_rate) ** self.packet_bits

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        self._only_with("packet_energy_j", "airtime_s", "delivery")
        self._only_with("airtime_s", "packet_energy_j")
        self._exactly_one("packet_energy_j", "bandwidth_hz")
        self._only_with("packet_bits", "bandwidth_hz")
        formula = sorted(self.model_fields_set & _FORMULA_KEYS)
        if self.packet_energy_j is not None and formula:
            raise ValueError(f"has packet_energy_j, which stands in place of {', '.join(formula)}")
        if self.bit_error_rate >= self.kappa1:
            raise ValueError(
                f"needs bit_error_rate below kappa1 ({self.kappa1:g}), not {self.bit_error_rate:g}"
            )
        return self


class Logistic(_Section):
    max_output_w: _Positive
    steepness_per_w: _Positive
    midpoint_w: _Amount


class Harvester(_FromFile):
    efficiency: _Share | None = None
    table: Annotated[list[tuple[_Decibels, _Number]], Field(min_length=2)] | None = None
    logistic: Logistic | None = None
    frequency_hz: _Positive | None = None
    sensitivity_dbm: _Decibels | None = None
    ambient_w: _Amount = 0.0

    @model_validator(mode="after")
    def _has_one_model(self) -> Self:
        self._exactly_one("efficiency", "table", "file", "logistic")
        self._only_with("file", "frequency_hz", "columns", "decimal", "encoding", "sheet")
        return self


_Hour = Annotated[_Number, Field(ge=0, le=24)]


class Light(_FromFile):
    reference: _Positive | None = None
    day_first: bool | None = None
    hours: tuple[_Hour, _Hour] | None = None
    days: Annotated[_Count, Field(le=7)] | None = None

    @model_validator(mode="after")
    def _has_one_course(self) -> Self:
        self._exactly_one("file", "hours")
        self._only_with("file", "reference", "day_first", "columns", "decimal", "encoding", "sheet")
        self._only_with("reference", "file")
        self._only_with("hours", "days")
        if self.hours and self.hours[0] == self.hours[1]:
            raise ValueError("needs two different hours, like [8, 18], or [0, 24] for all day")
        return self


class Battery(_Section):
    capacity_j: _Positive | None = None
    levels: Annotated[_Count, Field(le=10_000)] = 5
    idle_power_w: _Amount = 0.0
    capacitance_f: _Positive | None = None
    max_voltage_v: _Positive | None = None
    min_voltage_v: _Amount | None = None

    @property
    def usable_j(self) -> float:
        swing = (self.max_voltage_v or 0) ** 2 - (self.min_voltage_v or 0) ** 2
        return self.capacity_j or (self.capacitance_f or 0) * swing / 2

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        self._exactly_one("capacity_j", "capacitance_f")
        self._only_with("capacitance_f", "max_voltage_v", "min_voltage_v")
        self._only_with("max_voltage_v", "capacitance_f")
        self._only_with("min_voltage_v", "capacitance_f")
        if self.usable_j < 1e-30:
            raise ValueError("needs max_voltage_v above min_voltage_v")
        return self


class Traffic(_Section):
    period_s: _Positive
    probability: _Share = 1.0
    queue_size: Annotated[_Count, Field(le=100_000)] = 6
    sense_when_empty: bool = False
    sample_energy_j: _Amount = 0.0
    timing: Literal["random", "periodic"] = "random"

    @model_validator(mode="after")
    def _keeps_time(self) -> Self:
        if self.timing == "periodic" and self.probability != 1:
            raise ValueError(
                f'has timing = "periodic", which needs probability 1, not {self.probability}'
            )
        return self


class Scenario(_Section):
    format_version: Annotated[_Count, Field(le=FORMAT_VERSION)] = FORMAT_VERSION
    slot_s: _Positive
    protocol: Literal["ehmdp", "polling", "round-robin"] = "ehmdp"
    nodes: Nodes
    station: Annotated[list[Station], Field(min_length=1, max_length=1000)]
    channel: Channel
    radio: Radio
    harvester: Harvester
    battery: Battery
    traffic: Traffic
    wall: list[Wall] = []
    survey: Survey | None = None
    light: Light | None = None

    @property
    def is_periodic(self) -> bool:
        return self.traffic.timing == "periodic"

    @property
    def takes_turns(self) -> bool:
        return self.protocol == "round-robin"

    @property
    def is_sample_too_large(self) -> bool:
        return self.traffic.sample_energy_j > self.battery.usable_j


_SECTIONS: dict[str, type[_Section]] = {
    "": Scenario,
    **{
        section.__name__.lower(): section
        for section in (
            Nodes,
            Station,
            Channel,
            Wall,
            Survey,
            Radio,
            Harvester,
            Light,
            Battery,
            Traffic,
        )
    },
    "harvester.logistic": Logistic,
}


def read_toml(path: Path) -> tuple[dict[str, Any], str, str | None]:
    """The keys, the text, and the code page if it was guessed."""
    text, guessed = decode(files.read_bytes(path, _MOST_BYTES), path)
    try:
        return tomllib.loads(text), text, guessed
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].split("#")[0] if number else ""
        hints = {
            "\u00a0": "it has a no-break space; type a plain one",
            r"\\": "write paths with /",
            r"=\s*-?\d+,\d": "write decimals with a point",
            "[“”‘’]": "use straight quotation marks",
            r"=\s*[-\d.e]+\s+[a-zA-Zµ%]": "leave out the unit: it is in the key's name",
        }
        hint = next(
            (f"; {hint}" for pattern, hint in hints.items() if re.search(pattern, line)), ""
        )
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


def checked(keys: Mapping[str, Any]) -> Scenario:
    keys = _plain(keys)
    version = keys.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"format_version {version} is newer than the {FORMAT_VERSION} that this rwsn reads: "
            "upgrade rwsn"
        )
    for repeated in ("station", "wall"):
        if isinstance(keys.get(repeated), dict):
            keys[repeated] = [keys[repeated]]
    try:
        scenario = Scenario.model_validate(keys)
    except ValidationError as error:
        # A misspelt key also leaves one missing, and is the better thing to name.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(_describe(first)) from None
    _check_radio(scenario)
    return scenario


def _check_radio(scenario: Scenario) -> None:
    airtime_s = scenario.radio.airtime_s
    if airtime_s is None and scenario.channel.noise_dbm is None:
        raise InputError("channel.noise_dbm is missing")
    if airtime_s is not None and scenario.channel.noise_dbm is not None:
        raise InputError(
            "radio.packet_energy_j stands in place of channel.noise_dbm; leave one out"
        )
    if airtime_s is not None and airtime_s > scenario.slot_s:
        raise InputError(
            f"radio.airtime_s = {airtime_s:g} does not fit in slot_s = {scenario.slot_s:g}; "
            "lengthen the slot"
        )


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


def _describe(problem: Any) -> str:
    parts = problem["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts)[1:]
    if problem["type"] == "extra_forbidden":
        section = ".".join(part for part in parts[:-1] if isinstance(part, str))
        homes = [name for name, model in _SECTIONS.items() if parts[-1] in model.model_fields]
        if homes:
            home = f"under [{homes[0]}]" if homes[0] else "at the top, before any [section]"
            return f"unknown key {key}; it belongs {home}"
        return f"unknown key {key}; {checks.suggestion(parts[-1], _SECTIONS[section].model_fields)}"
    if problem["type"] == "missing":
        return f"{key} is missing"
    text = re.sub(
        r"^(Value error, |Input |List |Tuple )| after validation.*|, unable to .*|"
        r" or instance of \w+",
        "",
        problem["msg"],
    )
    if problem["type"] == "value_error" and isinstance(problem["input"], dict):
        return f"{key} {text}"
    text = re.sub(r"0\.0{29}1", "1e-30", text).replace("1000000000000000", "1e15")
    return f"{key} {text}, not {checks.shown(problem['input'])}"
