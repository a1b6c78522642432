"""Programs written against a release keep working: its names, arguments, columns and flags."""

import importlib
import inspect
import pkgutil

import pytest
import rwsn
from releases import Release
from rwsn.cli import main
from rwsn.deployment._scenario import _SECTIONS

RELEASES = [Release("0.1.0"), Release("0.3.0")]


def each(part):
    cases = [(release, name) for release in RELEASES for name in release.interface[part]]
    labels = [f"{release.version}-{name}" for release, name in cases]
    return pytest.mark.parametrize(("release", "name"), cases, ids=labels)


@each("modules")
def test_import_paths(release, name):
    module = importlib.import_module(name)
    for public in release.interface["modules"][name]:
        assert hasattr(module, public)
        if public in rwsn.__all__:
            assert getattr(module, public) is getattr(rwsn, public)


@each("signatures")
def test_every_released_call_still_binds(release, name):
    parameters = dict(inspect.signature(pkgutil.resolve_name(name)).parameters)
    parameters.pop("self", None)
    order = list(parameters)
    for place, (argument, kind, default) in enumerate(release.interface["signatures"][name]):
        parameter = parameters.pop(argument)
        assert parameter.kind.name == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or order[place] == argument
        assert default is None or repr(parameter.default) == default
    assert [new for new in parameters.values() if new.default is new.empty] == []


@each("members")
def test_members(release, name):
    assert set(release.interface["members"][name]) <= set(dir(release.unpickled(name)))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.version)
def test_columns_keep_their_order_and_type(release):
    network = release.unpickled("Network" if release.version == "0.1.0" else "Network-modes")
    lengths = {"slots": 1000, "warmup": 1000, "replications": 2}
    result = rwsn.simulate(network, "fq", trace=3, **lengths)
    folder = release.folder / "scenarios" / "greenhouse"
    site = rwsn.Deployment.load(folder / "site.toml")
    grid = {"n": [3], "arrival": [0.3]}
    tables = {
        **{name: getattr(result, name) for name in ("summary", "runs", "nodes", "trace")},
        "sweep": rwsn.sweep(rwsn.Network.paper, grid, "fq", baseline="fq", **lengths),
        "links": site.links,
        "stations": site.stations,
        "positions": rwsn.read_positions(folder / "nodes.csv"),
    }
    for name, columns in release.interface["columns"].items():
        schema = [(column, str(kind)) for column, kind in tables[name].schema.items()]
        assert schema[: len(columns)] == list(columns.items()), name


@each("flags")
def test_flags(release, name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    words = capsys.readouterr().out.replace(",", " ").split()
    assert set(release.interface["flags"][name]) <= set(words)


@each("scenario_keys")
def test_scenario_keys(release, name):
    assert set(release.interface["scenario_keys"][name]) <= set(_SECTIONS[name].model_fields)
