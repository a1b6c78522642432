"""Position files of 100,000 rows, against the csv module and against a tenth of the rows.

Each time is the least CPU time of several runs, which other work on the machine disturbs least.
"""

import csv
import functools
import random
import time

import pytest
import rwsn

ROWS = 100_000
# The header, and a row.
FORMS = {
    "plain": ("x,y\n", "{x:.2f},{y:.3f}\n"),
    "ids": ("id,x,y\n", "node-{n},{x:.2f},{y:.3f}\n"),
    "extra columns": (
        "id,x,y,z,period,room,offset,note,battery,checked\n",
        "node-{n},{x:.2f},{y:.3f},1.5,30,hall {n},-60,ok,{x:.0f},2024-03-01\n",
    ),
    "semicolons": ("id;x;y\n", "node-{n};{x:.2f};{y:.3f}\n"),
    "no header": ("", "{n},{x:.2f},{y:.3f}\n"),
}


def write(folder, form, rows):
    header, row = FORMS[form]
    rng = random.Random(0)
    text = header + "".join(
        row.format(n=n, x=rng.uniform(0, 999), y=rng.uniform(0, 999)) for n in range(rows)
    )
    path = folder / f"{rows}.csv"
    path.write_text(text.replace(".", ",") if form == "semicolons" else text, encoding="utf-8")
    return path


def with_csv_module(path, form):
    """x and y alone, from a file whose layout is known, with no checks."""
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file, delimiter=";" if form == "semicolons" else ","))
    first = 0 if form == "plain" else 1
    body = rows if form == "no header" else rows[1:]
    return [[float(row[n].replace(",", ".")) for row in body] for n in (first, first + 1)]


def least_seconds(benchmark, works, rounds):
    seconds = [[] for _ in works]

    def in_turn():
        for own, work in zip(seconds, works, strict=True):
            start = time.process_time()
            work()
            own.append(time.process_time() - start)

    benchmark.pedantic(in_turn, rounds=rounds)
    return [min(own) for own in seconds]


@pytest.mark.parametrize("form", FORMS)
def test_read(benchmark, note, tmp_path, form):
    path = write(tmp_path, form, ROWS)
    read = functools.partial(rwsn.read_positions, path)
    read_tenth = functools.partial(rwsn.read_positions, write(tmp_path, form, ROWS // 10))
    peer = functools.partial(with_csv_module, path, form)
    assert [read()[name].to_list() for name in ("x_m", "y_m")] == peer()
    own_s, tenth_s, peer_s = least_seconds(benchmark, [read, read_tenth, peer], rounds=5)
    note(f"read {form}: seconds", own_s)
    note(f"read {form}: against csv", own_s / peer_s)
    note(f"read {form}: ten times the rows", own_s / tenth_s)


@pytest.mark.slow
def test_read_a_million(benchmark, note, tmp_path):
    paths = [write(tmp_path, "ids", rows) for rows in (10 * ROWS, ROWS)]
    works = [functools.partial(rwsn.read_positions, path) for path in paths]
    million_s, tenth_s = least_seconds(benchmark, works, rounds=3)
    note("read a million: ten times the rows", million_s / tenth_s)
