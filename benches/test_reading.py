"""Reading a table: how the time and the memory grow with its rows, in each format."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from written_formats import WRITERS, Forecast

_READ = """
import sys, time, tracemalloc
import forebay as fb

def read(path, hours):
    started = time.perf_counter()
    fb.System(
        time={"start": "2000-01-01", "step": "hour", "periods": int(hours)},
        units={"volume": "hm3", "flow": "m3/s"},
        objective={"maximize": "benefit"},
        reservoirs={"A": {"inflow": {"file": path}, "outlets": {"out": {"benefit": 1, "max": 1}}}},
    )
    return time.perf_counter() - started

seconds = min(read(*sys.argv[1:]) for _ in range(3))
tracemalloc.start()
read(*sys.argv[1:])
print(seconds, tracemalloc.get_traced_memory()[1] / 2**20)
"""


def _plain_csv(forecast, path):
    pd.Series(forecast.flows[0, 0].round(2), forecast.starts.rename("date"), name="flow").to_csv(
        path
    )


@pytest.mark.parametrize("form", ["plain csv", *WRITERS])
def test_ten_times_the_rows(benchmark, record, form, tmp_path):
    def measure(hours):
        flows = np.random.default_rng(1).uniform(20, 60, (1, 1, hours))
        forecast = Forecast(flows, pd.date_range("2000-01-01", periods=hours, freq="h"))
        WRITERS.get(form, _plain_csv)(forecast, tmp_path / "table")
        arguments = [sys.executable, "-c", _READ, tmp_path / "table", str(hours)]
        return np.array(subprocess.check_output(arguments).split(), float)

    short, long = benchmark.pedantic(lambda: [measure(10_000), measure(100_000)], rounds=1)
    ratios = {"times the seconds": long[0] / short[0], "times the memory": long[1] / short[1]}
    record(
        "Reading 100,000 hours, against 10,000", format=form, seconds=long[0], MB=long[1], **ratios
    )
