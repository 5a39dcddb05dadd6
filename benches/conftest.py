"""Benchmarks record their findings as rows, which are printed as tables at the end."""

import statistics
import time
from collections import defaultdict

import pytest

_TABLES = defaultdict(list)


@pytest.fixture
def record(benchmark):
    def add(table, **row):
        _TABLES[table].append(row)
        benchmark.extra_info.setdefault(table, []).append(row)

    return add


@pytest.fixture
def race(benchmark):
    """Times several functions in turn, round after round, so that all meet the same load on the
    machine. Gives each one's median seconds; a function may return a float to time itself."""

    def run(rounds, **functions):
        seconds = {name: [] for name in functions}

        def one_round():
            for name, function in functions.items():
                started = time.perf_counter()
                own = function()
                seconds[name].append(
                    own if isinstance(own, float) else time.perf_counter() - started
                )

        benchmark.pedantic(one_round, rounds=rounds)
        return {name: statistics.median(times) for name, times in seconds.items()}

    return run


def _cell(value):
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def pytest_terminal_summary(terminalreporter):
    for title, rows in _TABLES.items():
        columns = list(dict.fromkeys(key for row in rows for key in row))
        lines = [[name.replace("_", " ") for name in columns], ["---"] * len(columns)]
        lines += [[_cell(row.get(name, "")) for name in columns] for row in rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        terminalreporter.section(title)
        for line in lines:
            terminalreporter.line(f"| {' | '.join(map(str.ljust, line, widths))} |")
