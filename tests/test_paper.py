"""`rwsn paper`: its files, and that their figures are what a fresh simulation gives."""

import json
import re
from pathlib import Path

import polars as pl
import pytest
import rwsn
from rwsn.cli import main
from rwsn.policies import EQAT, RC


def assert_simulates_to(row, network, policy):
    runs = rwsn.simulate(network, policy, slots=20_000, seed=1).runs["throughput"]
    # The row is from 4 such runs, and these are 8.
    error = runs.std() * (1 / 4 + 1 / 8) ** 0.5
    assert row["throughput"] == pytest.approx(runs.mean(), abs=5 * error)


def check_figures(claims):
    for kind, start in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        pictures = list(Path().glob(f"*.{kind}"))
        assert len(pictures) == 7
        assert all(
            path.read_bytes().startswith(start) and path.with_suffix(".csv").exists()
            for path in pictures
        )
    schemes = pl.read_csv("throughput_schemes.csv").filter(n=40)
    at_40 = dict(schemes.select("policy", "throughput").rows())
    [measured] = claims.filter(claim="40 nodes: throughput of E-QAT over RC")["measured"]
    assert measured == pytest.approx(100 * (at_40["eqat"] / at_40["rc"] - 1), abs=0.1)
    by_length = pl.read_csv("throughput_slot_length.csv").filter(policy="ehmdp", mini_slots=40)
    # The station is overloaded, and about one slot in a hundred only charges.
    assert 0.86 < 40 * by_length["throughput"][0] < 0.88


def check_tuned_claims(claims, text):
    central = claims.filter(pl.col("tuned_verdict").is_null())["claim"]
    assert len(central) == 8
    assert all("EHMDP" in claim or claim == "States of a node" for claim in central)
    for claim in claims["claim"]:
        assert text.count(f"\n{claim}  ") == (1 if claim in central else 2)
    at_40 = {row["policy"]: row for row in pl.read_csv("tuned.csv").filter(n=40).rows(named=True)}
    [lead] = claims.filter(claim="40 nodes: throughput of E-QAT over RC").rows(named=True)
    expected = 100 * (at_40["eqat"]["throughput"] / at_40["rc"]["throughput"] - 1)
    assert lead["tuned_measured"] == pytest.approx(expected, abs=0.1)
    assert lead["tuned_high"] < 0 < lead["low"]
    gamma = at_40["eqat(design=gamma)"]
    policy = EQAT("gamma", **json.loads(gamma["constants"]))
    assert_simulates_to(gamma, rwsn.Network.paper(40), policy)


def check_assumptions():
    table = pl.read_csv("assumptions.csv")
    assert set(table.group_by("protocol").len()["len"]) == {4}
    assert not table.filter(beacon=False)["constants"].str.contains("threshold").any()
    [row] = table.filter(protocol="E-QAT, sigmoid", tx_cost=0, beacon=False).rows(named=True)
    free = rwsn.Network.paper(40, tx_cost=0)
    assert_simulates_to(row, free, EQAT(threshold=0, **json.loads(row["constants"])))
    [row] = table.filter(protocol="RC", tx_cost=0, beacon=True).rows(named=True)
    assert_simulates_to(row, free, RC(**json.loads(row["constants"])))


# One test, since the command is slow and a fixture would run it in each of pytest's processes.
def test_the_papers_figures_and_claims(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[1] / "docs" / "paper.md").read_text(encoding="utf-8")
    [command] = re.findall(r"^rwsn (paper .*?) +#", page, re.MULTILINE)
    monkeypatch.chdir(tmp_path)
    assert main(command.split()) == 0
    monkeypatch.chdir("paper")
    claims = pl.read_csv("claims.csv")
    assert claims.columns[:7] == ["claim", "paper", "measured", "low", "high", "unit", "verdict"]
    check_figures(claims)
    check_tuned_claims(claims, capsys.readouterr().out)
    check_assumptions()
