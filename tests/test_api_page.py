"""Holds docs/api.md to the code, in both directions."""

import argparse
import ast
import dataclasses
import enum
import inspect
import re
from pathlib import Path

import pytest
import rwsn
import rwsn.cli
import rwsn.gym
import rwsn.plot
from rwsn._fitted.base import Fitted
from rwsn.policies._tuning.report import Tuning

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
MODULES = (rwsn, rwsn.policies, rwsn.plot, rwsn.gym, rwsn.cli)
# Users are handed these, so the page lists their members under a stand-in name.
UNNAMED = {"solved": Fitted, "tuned.tuning": Tuning}
NOT_CONSTRUCTED = (rwsn.Solution, rwsn.Verdict, rwsn.policies.Policy)
# Their fields get entries. Those of any other class are covered by its signature.
RESULTS = (rwsn.Solution, rwsn.Result, rwsn.Matrices, *UNNAMED.values())
INTERNAL = {f"solved.{name}" for name in ("served", "for_core", "distinctions", "header", "store")}


def parameters(function, is_method=False):
    """As in a `def`, without annotations or `self`."""
    own = list(inspect.signature(function).parameters.values())[is_method:]
    text = str(inspect.Signature([each.replace(annotation=each.empty) for each in own]))
    for each in own:
        if isinstance(each.default, enum.Enum):
            text = text.replace(repr(each.default), str(each.default))
    return text


def members(cls):
    """The public ones that rwsn gives a class, with the parameters of those that are called."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("rwsn")]
    names = {name for base in own for name in [*vars(base), *inspect.get_annotations(base)]}
    if dataclasses.is_dataclass(cls) and cls not in RESULTS:
        names -= set(inspect.signature(cls).parameters)
    if issubclass(cls, rwsn.gym.SchedulingVectorEnv):
        names.remove("metadata")  # Gymnasium's own
    return {
        name: parameters(member, inspect.isfunction(inspect.getattr_static(cls, name)))
        if inspect.isroutine(member := getattr(cls, name, None))
        else ""
        for name in names
        if not name.startswith("_")
    }


def in_code():
    """Each public name, with its parameters or an empty text."""
    found, classes = {}, dict(UNNAMED)
    for module in MODULES:
        for own in module.__all__:
            name, value = f"{module.__name__}.{own}".removeprefix("rwsn."), getattr(module, own)
            if inspect.isclass(value):
                classes[name] = value
                is_called = value not in NOT_CONSTRUCTED and not issubclass(value, Exception)
                found[name] = parameters(value) if is_called else ""
            elif not inspect.ismodule(value):
                found[name] = parameters(value) if callable(value) else ""
    shared = members(rwsn.policies.Policy).items()
    for name, cls in classes.items():
        inherits = rwsn.policies.Policy in cls.__mro__[1:]
        for member, signature in members(cls).items():
            if inherits and member == "tuning":
                found["tuned.tuning"] = signature
            elif not (inherits and (member, signature) in shared):
                found[f"{name}.{member}"] = signature
    return {name: signature for name, signature in found.items() if name not in INTERNAL}


def problems(page):
    """Every item of a list on the page is an entry: "- `name(parameters)`: A sentence."."""
    code, listed, found = in_code(), set(), []
    for item in re.findall(r"^- (.*(?:\n  .*)*)", page, re.MULTILINE):
        entry = re.fullmatch(r"`([\w.]+)(\(.*?\))?`:? ?(.*)", " ".join(item.split()))
        assert entry, f"not an entry: {item}"
        name, signature, sentence = entry.groups("")
        # The page may write "auto" or 100_000 where Python prints 'auto' or 100000.
        if signature:
            signature = f"({ast.unparse(ast.parse(f'def f{signature}: pass').body[0].args)})"
        if name in listed:
            found.append(f"{name} is listed twice")
        elif name not in code:
            found.append(f"{name} is not public")
        elif signature != code[name]:
            found.append(f"{name} should read {name}{code[name]}")
        if not re.fullmatch(r"[A-Z]\S*( \S+){2,}\.", sentence):
            found.append(f"{name} has no sentence")
        listed.add(name)
    return found + [f"{name}{code[name]} is missing" for name in code if name not in listed]


def test_the_page_gives_every_public_signature_and_a_sentence():
    assert problems(PAGE) == []


@pytest.mark.parametrize(
    ("pattern", "replacement", "problem"),
    [
        (r"- `Node.replace.*\n", "", "Node.replace(**changes) is missing"),
        (r"- `Verdict.keeps_up.*\n", "", "Verdict.keeps_up is missing"),
        (r"\Z", "- `Node.colour`: The colour of a node.\n", "Node.colour is not public"),
        (r"\Z", "- `load(path)`: Reads a saved file.\n", "load is listed twice"),
        (r"`assess\(site, target=0.01", "`assess(site, target=0.02", "assess should read"),
        (r"`export\(network, \*,", "`export(network,", "export should read"),
        (r"`load\(path\)`", "`load(file)`", "load should read"),
        (r"`Verdict.to_dict\(\)`", "`Verdict.to_dict`", "Verdict.to_dict should read"),
        (r"(`Solution.network`).*", r"\1", "Solution.network has no sentence"),
    ],
)
def test_a_wrong_page_is_noticed(pattern, replacement, problem):
    [found] = set(problems(re.sub(pattern, replacement, PAGE))) - set(problems(PAGE))
    assert found.startswith(problem)


def test_the_page_gives_every_command_and_flag():
    [commands] = [
        action.choices
        for action in rwsn.cli._parser()._actions
        if isinstance(action, argparse._SubParsersAction)
    ]
    rows = re.findall(r"^\| `rwsn (\w+).*?\|(.*?)\|", PAGE, re.MULTILINE)
    assert {name: {"-h", "--help", *re.findall(r"--[\w-]+", flags)} for name, flags in rows} == {
        name: {flag for action in parser._actions for flag in action.option_strings}
        for name, parser in commands.items()
    }
