"""Runs every example in the docs, and holds the docs to the code."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import rwsn
from rwsn.deployment._scenario import _SECTIONS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = r"\d+(?:\.\d+)?(?:e[-+]\d+)?"
# Any other Python example shows all of its output, to the letter.
SIMULATES = re.compile(r"rwsn\.(simulate|sweep|tune|assess|place)\(")


def examples(page):
    """Each block of code as (language, code, the console blocks between it and the next)."""
    found = []
    for language, text in re.findall(
        r"^```(python|sh|console)\n(.*?)^```",
        page.read_text(encoding="utf-8"),
        re.DOTALL | re.MULTILINE,
    ):
        if language == "console":
            found[-1][2].append(text)
        else:
            found.append((language, text, []))
    return found


def assert_printed(shown, printed):
    """The words are exact. A simulated figure may differ a little on another machine."""
    shown, printed = " ".join(shown.split()), " ".join(printed.split())
    found = re.search(f"({NUMBER})".join(map(re.escape, re.split(NUMBER, shown))), printed)
    assert found, printed
    figures = list(map(float, re.findall(NUMBER, shown)))
    assert list(map(float, found.groups())) == pytest.approx(figures, rel=0.02)


def python(*arguments, folder):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_python_examples(codes, folder):
    """What each printed. They run as one program, so that each can build on those before."""
    printed = python(
        "-c", "".join(f"{code}print('\\0', end='')\n" for code in codes), folder=folder
    )
    return printed.split("\0")


def run_commands(code, folder):
    # `rwsn paper` is slow, and has a test of its own.
    lines = [line for line in code.splitlines() if re.match("rwsn (?!paper)", line)]
    return "".join(python("-m", *shlex.split(line, comments=True), folder=folder) for line in lines)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    codes = [code for language, code, _ in examples(page) if language == "python"]
    outputs = iter(run_python_examples(codes, tmp_path))
    for language, code, shown in examples(page):
        printed = next(outputs) if language == "python" else run_commands(code, tmp_path)
        for text in shown:
            if language == "python" and not SIMULATES.search(code):
                assert text == printed
            else:
                assert_printed(text, printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


@pytest.mark.parametrize("name", ["solve", "evaluate", "simulate", "sweep", "tune", "assess"])
def test_the_main_calls_have_an_example_that_runs(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    [examples] = doctest.DocTestFinder().find(getattr(rwsn, name), globs={"rwsn": rwsn})
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert (failed, attempted > 0) == (0, True)


def test_the_readmes_loss_rates():
    text = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    [sentences] = re.findall(r"the planned schedule loses .*? E-QAT \S+", text)
    network = rwsn.Network.paper(40)
    solution = rwsn.solve(network)
    others = rwsn.simulate(network, ["fq", "eqat"]).summary["loss_rate"]
    assert [float(figure) / 100 for figure in re.findall(NUMBER, sentences)] == pytest.approx(
        [solution.loss_rate, solution.lower_bound, *others], abs=0.002
    )


def test_q_learning_comes_near_the_optimum():
    gap = python("q_learning.py", folder=ROOT / "examples").splitlines()[-1].split()[1]
    assert 0 <= float(gap) < 0.5


def test_the_docs_list_every_scenario_key():
    scenarios = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
    assert [
        key
        for section in _SECTIONS.values()
        for key in section.model_fields
        if not re.search(rf"`\[*{key}\]*`|[{{ ]{key} =", scenarios)
    ] == []


def test_the_files_on_the_scenario_page_are_read_as_it_says(tmp_path):
    page = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
    for language, name in (("toml", "site.toml"), ("text", "nodes.csv")):
        [text] = re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
        (tmp_path / name).write_text(text, encoding="utf-8")
    site = rwsn.Deployment.load(tmp_path / "site.toml")
    assert len(site.network()) == 2
    assert rwsn.read_positions(tmp_path / "nodes.csv").rows() == [
        ("bench-01", 1.5, 1, 0, 30),
        ("bench-02", 4.5, 1, 0, None),
    ]


def test_the_readme_says_which_schedules_its_bounds_cover():
    limits = (ROOT / "README.md").read_text(encoding="utf-8").partition("## Limits")[2]
    assert "served node sends whenever it can" in " ".join(limits.split())
