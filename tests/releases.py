"""The files that each release left in `fixtures`, and the checks that hold for all of them."""

import dataclasses
import json
import pickle
from pathlib import Path

import pytest


class Release:
    def __init__(self, version):
        self.version = version
        self.folder = Path(__file__).parent / "fixtures" / version
        self.answers, self.interface = (
            json.loads((self.folder / name).read_bytes())
            for name in ("answers.json", "interface.json")
        )

    def unpickled(self, name):
        return pickle.loads((self.folder / "pickles" / f"{name}.pickle").read_bytes())


def assert_same_site(site, expected):
    for name, values in expected["links"].items():
        assert site.links[name].to_list() == pytest.approx(values), name
    places = site.stations.select("station", "x_m", "y_m", "z_m").rows()
    for place, stored in zip(places, expected["stations"], strict=True):
        assert list(place) == pytest.approx(stored)
    for station, stored in enumerate(expected["first_nodes"]):
        node = dataclasses.asdict(site.network(station)[0])
        for name, value in stored.items():
            if name in ("channel", "modes"):
                states = [dict(state) for state in node[name] or ()]
                assert states == [pytest.approx(state) for state in value or ()]
            else:
                assert node[name] == pytest.approx(value), name


def assert_has_keys(new, old, path="verdict"):
    if isinstance(old, dict):
        assert [key for key in new if key in old] == list(old), path
        for key, value in old.items():
            assert_has_keys(new[key], value, f"{path}.{key}")
    elif isinstance(old, list):
        for own, stored in zip(new, old, strict=False):
            assert_has_keys(own, stored, path)
    elif old is not None:
        assert type(new) is type(old), path
