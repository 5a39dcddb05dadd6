"""Tables in the layouts that agencies publish: each reads rightly, or the message says what to do.

Each folder of tables/ has a made-up table, a system that reads it, and expected.json with the right
`inflow`, or under `refuse` why it must not be read without a word."""

import gzip
import json
import re
import tomllib
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import forebay as fb
from examples import dam

FOLDERS = Path(__file__).parent / "tables"
CAUSES = {
    "camels-first-value-as-name": "Set header = false and column = 5",
    "camels-no-header": "without quotes: column = 5",
    "chile-agno": "runs from 2022-01-01 to 2022-01-15, outside the horizon",
    "code-777-declared": "holds -777, a code",
    "code-hydromet-998877": "holds 998877.00, a code",
    "code-minus-99": "holds -99.99, a code",
    "code-minus-9998": "holds -9998, a code",
    "code-minus-one": r"missing = \[-1\]",
    "code-usgs-999999": "holds -999999, a code",
    "curve-in-rows": "Set rows = true",
    "curve-two-units-after-following-the-hint": 'is in feet, but the key unit says "m"',
    "curve-two-units-hint": r'unit = \["acre-feet", "feet"\]',
    "gap-at-the-edge": r"row 2, column 'flow' is empty \(2021-01-01\)$",
    "unit-after-hyphen": 'unit = "mcm"',
    "where-hint-names-a-measurement": 'where = { "Station" = "Alder" }',
    "entsoe-range-other-year": "outside the horizon",
    "evap-mm-per-day-monthly": 'unit = "mm/day"',
    "local-clock-spring": "timezone = ",
    "long-param-spliced": "'PARAM' changes at row 9",
    "long-station-column": 'where = { "station" = "Alder" }',
    "long-wateroffice-param": 'where = { "PARAM" = "1" }',
    "matrix-after-following-the-hint": 'Remove dates = "none"',
    "matrix-months-down": "Leave column out",
    "monthly-volume-in-daily-rate": 'unit = "ML"',
    "unit-1000-m3": 'unit = "1000 m3"',
    "unit-Q_m3s": 'unit = "m3s"',
    "unit-TMC": 'unit = "TMC"',
    "unit-bare-ML-per-d": 'unit = "ML/d"',
    "unit-column-ignored": r'unit = "ft\^3/s"',
    "unit-in-preamble": 'unit = "cumec"',
    "unit-mm-per-day": "factor to the catchment in km2",
    "unit-spelled-out": 'unit = "cubic feet per second"',
    "unit-usgs-00060": 'unit = "cfs"',
    "usgs-daily-statistics": "its rows are days of a year, and it has none for 1 Oct$",
    "water-year-headed-year": 'year_label = "end"',
}
CFS, DAY = 0.3048**3, 86400
# For each table that gets a hint: a period, and its inflow once the hints are followed.
AFTER_THE_HINT = {
    "camels-first-value-as-name": (0, 41.3),
    "camels-no-header": (0, 41.3),
    "code-777-declared": (0, (1206.68 + (59.99 + 41.49) / 2) / 31),
    "code-hydromet-998877": (5, (54.4 + 49.6) / 2),
    "code-minus-99": (5, (82.8 + 37.9) / 2),
    "code-minus-9998": (5, (75.6 + 48.6) / 2),
    "code-minus-one": (5, (2 * 79.8 + 10.1) / 3),
    "code-usgs-999999": (5, (49.4 + 87.2) / 2),
    "local-clock-spring": (8, 87.1),
    "long-station-column": (1, 38.5),
    "long-wateroffice-param": (1, 38.5),
    "matrix-after-following-the-hint": (1, 89.5),
    "matrix-months-down": (12, 19.5),
    "monthly-volume-in-daily-rate": (1, 67.1 / 28),
    "unit-1000-m3": (0, 41.3e3 / DAY),
    "unit-Q_m3s": (0, 41.3 / CFS),
    "unit-TMC": (0, 41.3e9 * CFS / DAY),
    "unit-after-hyphen": (0, 35.9e6 / DAY),
    "unit-bare-ML-per-d": (0, 41.3e3 / DAY),
    "unit-column-ignored": (0, 41.3 * CFS),
    "unit-in-preamble": (0, 41.3 * DAY / 1000),
    "unit-mm-per-day": (0, 41.3e-3 * 1e6 / DAY),  # On 1 km2.
    "unit-spelled-out": (0, 41.3 * CFS),
    "unit-usgs-00060": (0, 41.3 * CFS),
    "water-year-headed-year": (3, 63.1),
}
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
DAYS = {"start": "2020-01-01", "step": "day", "periods": 3}


@pytest.fixture(autouse=True)
def warnings_are_errors():
    with warnings.catch_warnings():
        warnings.simplefilter("error", fb.InputWarning)
        yield


@pytest.fixture
def system(tmp_path):
    def with_inflow(text, time=DAYS, units=None, **keys):
        (path := tmp_path / "q.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        return dam(time, units, inflow={"file": path} | keys)

    return with_inflow


@pytest.fixture
def read(system):
    return lambda *given, **keys: system(*given, **keys).inflows["A"].round(9).tolist()


def daily(*values, header="date,flow"):
    return "\n".join([header, *(f"2020-01-{k:02},{v}" for k, v in enumerate(values, 1))])


def level_curve(system):
    return np.array(system.to_dict()["reservoirs"]["Lake"]["level_curve"]["points"])


def following_the_hints(name, series="inflow"):
    """The system of a folder, with the keys that its errors ask for, as a user would add them."""
    content = tomllib.loads((FOLDERS / name / "system.toml").read_text())
    keys = content["reservoirs"]["Lake"][series]
    keys["file"] = FOLDERS / name / keys["file"]
    for _ in range(3):
        try:
            return fb.System(content)
        except (fb.InputError, fb.InputWarning) as error:
            advice = re.split(r"[,;] (?:or|if it is) |\. If its columns", str(error))[0]
        hints = re.findall(r'(\w+) = (\[.*?\]|\{.*?\}|".*?"|\w+)', advice)
        keys |= tomllib.loads("\n".join(f"{key} = {value}" for key, value in hints))
        for key in re.findall(r"(?:Remove|Leave) (\w+)", advice):
            del keys[key]
        if "whole grid" in advice:
            del keys["column"]
    return fb.System(content)


@pytest.mark.parametrize("name", AFTER_THE_HINT)
def test_a_hint_when_followed_gives_the_right_numbers(name):
    period, right = AFTER_THE_HINT[name]
    assert following_the_hints(name).inflows["Lake"].iloc[period] == approx(right)


def test_a_hint_on_a_curve_when_followed_gives_the_right_points():
    assert level_curve(following_the_hints("curve-in-rows", "level_curve"))[1].tolist() == [
        100,
        112,
    ]
    first = level_curve(following_the_hints("curve-two-units-hint", "level_curve"))[0]
    assert first == approx([1000 * 43560 * CFS / 1e6, 1510 * 0.3048])


@pytest.mark.parametrize(
    ("name", "words"),
    [("where-hint-names-a-measurement", "2021-01-05"), ("long-param-spliced", "2021-01-08")],
)
def test_a_hint_when_followed_shows_the_fault_that_remains(name, words):
    with pytest.raises(fb.InputError, match=words):
        following_the_hints(name)


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDERS.iterdir()))
def test_a_published_layout_is_read_rightly_or_the_cause_is_named(name):
    expected = json.loads((FOLDERS / name / "expected.json").read_text())
    if "inflow" in expected:
        system = fb.load(FOLDERS / name / "system.toml")
        assert system.inflows["Lake"].tolist() == approx(expected["inflow"])
        if "level_curve" in expected:
            assert level_curve(system) == approx(np.array(expected["level_curve"]))
    else:
        cause = expected.get("says") or CAUSES[name]
        with pytest.raises((fb.InputError, fb.InputWarning), match=cause):
            fb.load(FOLDERS / name / "system.toml")


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("a,b\n31.12.2019,9\n01.01.2020,1\n02.01.2020,2\n03.01.2020,3", {}),
        ("a,b,c,q\n2019,12,31,9\n2020,1,1,1\n2020,1,2,2\n2020,1,3,3", {"column": "q"}),
        ("year,doy,q\n2019,365,9\n2020,1,1\n2020,2,2\n2020,3,3", {}),
        ("t,q\n20191231 0000,9\n20200101 0000,1\n20200102 0000,2\n20200103 0000,3", {}),
        ("t,q\n31Dec2019 24:00,9\n01Jan2020 24:00,1\n02Jan2020 24:00,2\n03Jan2020 24:00,3", {}),
        ("2019-12-31,9\n2020-01-01,1\n2020-01-02,2\n2020-01-03,3", {}),
        ("2020-01-01,7,1\n2020-01-02,7,2\n2020-01-03,7,3", {"column": 3, "header": False}),
        ("x,y\nnotes,more\n" + daily(1, 2, 3), {"header": 3}),
        ("t,q\n2020/001,1\n2020/002,2\n2020/003,3", {"date_format": "%Y/%j"}),
        ("q,a,b,c\n1,2020,1,1\n2,2020,1,2\n3,2020,1,3", {"column": 1, "date_column": [2, 3, 4]}),
        (daily("1,0", "2,0", "1,2", header="date,a,b"), {"column": ["a", "b"]}),
        (daily(10, 20, 30), {"factor": 0.1}),
        (daily(1000, 2000, 3000, header="date,Q (l/s)"), {"unit": "l/s"}),
        (daily(86.4, 172.8, 259.2, header="date,Q (1000 m3)"), {"unit": "1000 m3"}),
        (daily(1, -999999, 3), {"interpolate": 1}),
        (daily(1, "", 3), {"interpolate": 1}),
        (daily(1, 0, 3), {"missing": [0], "interpolate": 1}),
        (daily(1, "Ice", 3), {"missing": ["Ice"], "interpolate": 1}),
        ("date,flow\n2020-01-01,1\n2020-01-03,3\n2020-01-04,4\n2020-01-05,5", {"interpolate": 1}),
        (gzip.compress(daily(1, 2, 3).encode(), mtime=0), {}),
    ],
)
def test_each_of_these_reads_as_one_two_three(read, text, keys):
    assert read(text, **keys) == approx([1, 2, 3])


def test_rows_taken_from_the_top_are_announced_unless_a_key_says_so(read):
    with pytest.raises(fb.InputWarning, match="taken from the top: row 2 is 2020-01-01"):
        read("flow\n1\n2\n3")
    assert read("flow\n1\n2\n3", dates="none") == [1, 2, 3]


def test_a_small_negative_inflow_is_no_code(read):
    assert read(daily(5, -0.4, 7)) == [5, -0.4, 7]
    assert read(daily(0, 40, 0, -0.1)) == [0, 40, 0]
    assert read(daily(2, -1, 1, 0)) == [2, -1, 1]
    assert read(daily(5, -1, 7), missing=[]) == [5, -1, 7]


def test_a_gap_longer_than_allowed_is_refused_with_the_key_that_fills_it(read):
    with pytest.raises(fb.InputError, match=r"row 3.*interpolate = 2"):
        read(daily(1, -9999, -9999, 4), interpolate=1)
    assert read(daily(1, -9999, -9999, 4), interpolate=2) == approx([1, 2, 3])


def test_a_stated_unit_is_converted_only_when_asked(read):
    text = daily(100, 200, 300, header="date,Flow [cfs]")
    with pytest.raises(fb.InputError, match='Set unit = "cfs"'):
        read(text)
    assert read(text, unit="cfs") == approx([100 * k * 0.3048**3 for k in (1, 2, 3)])


def test_a_depth_for_each_day_is_multiplied_by_the_days_of_the_month(tmp_path):
    (path := tmp_path / "e.csv").write_text("date,e (mm/day)\n2020-01,2\n2020-02,3\n2020-03,4")
    units = {"volume": "hm3", "flow": "m3/s", "area": "km2"}
    by_day = dam(units=units, area_curve=10, evaporation={"file": path, "unit": "mm/day"})
    result = fb.simulate(by_day, {"A": [100, 100, 100]})
    assert result.storage["A"].tolist()[-3:] == approx([499.38, 498.51, 497.27])


def test_a_long_table_is_narrowed_to_one_station(read):
    rows = [f"{name},2020-01-0{k},{k * n}" for k in (1, 2, 3) for name, n in (("A", 1), ("B", 5))]
    text = "\n".join(["station,date,flow", *rows])
    assert read(text, where={"station": "B"}) == [5, 10, 15]
    with pytest.raises(fb.InputError, match="station"):
        read(text, where={"station": "C"})


@pytest.mark.parametrize(
    ("label", "first", "keys", "right"),
    [
        ("Year", 0, {}, [2020.01, 2020.02]),
        ("Water year", 9, {}, [2020.01, 2020.02]),
        ("Year", 6, {"year_label": "start"}, [2019.01, 2019.02]),
        ("Year", 6, {"year_label": "end"}, [2020.01, 2020.02]),
    ],
)
@pytest.mark.parametrize("years", [(2019, 2020, 2021), (2021, 2020, 2019)])
def test_a_grid_of_years_and_months_is_read_whole(read, label, first, keys, right, years):
    order = [(first + k) % 12 for k in range(12)]
    rows = [",".join([label, *(MONTHS.split(",")[m] for m in order)])]
    rows += [",".join([str(year), *(f"{year}.{m + 1:02}" for m in order)]) for year in years]
    time = {"start": "2020-01-01", "step": "month", "periods": 2}
    assert read("\n".join(rows), time, **keys) == approx(right)


@pytest.mark.parametrize(
    ("day", "hours"), [("2021-03-28", [0, 1, 3, 4, 5]), ("2021-10-31", [0, 1, 2, 2, 3])]
)
def test_a_local_clock_that_changes_gives_every_hour_once(read, day, hours):
    text = "\n".join(["time,q", *(f"{day} {hour:02}:00,{k}" for k, hour in enumerate(hours))])
    time = {"start": day, "step": "hour", "periods": 5}
    with pytest.raises(fb.InputError, match="timezone = "):
        read(text, time)
    assert read(text, time, timezone="Europe/Berlin") == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(("count", "right"), [(365, [59, 59, 60]), (366, [59, 60, 61])])
def test_a_daily_pattern_is_matched_by_calendar_date(count, right):
    time = {"start": "2020-02-28", "step": "day", "periods": 3}
    assert dam(time, inflow={"daily": list(range(1, count + 1))}).inflows["A"].tolist() == approx(
        right
    )


def test_a_curve_is_converted_to_the_units_of_the_system(tmp_path):
    (path := tmp_path / "c.csv").write_text("volume (1000 m3),level (ft)\n0,100\n1000000,200")
    curve = {"file": path, "x": 1, "y": 2}
    with pytest.raises(fb.InputError, match="unit = "):
        dam(level_curve=curve)
    result = fb.solve(dam(level_curve=curve | {"unit": ["1000 m3", "ft"]}))
    levels = 30.48 * (1 + result.schedule["storage_end"] / 1000)
    assert result.schedule["level_end"].tolist() == approx(levels.tolist())


def test_a_gzip_file_that_unpacks_past_the_limit_takes_no_memory(read):
    bomb = gzip.compress(b"0" * 2**24) * 64
    tracemalloc.start()
    with pytest.raises(fb.InputError, match="unpacks to more than the limit"):
        read(bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**25


def test_check_accounts_for_each_table(system):
    text = "Gauge 12\n" + daily(1, -9999, 3, 4, header="date,flow (m3/s)")
    (account,) = fb.check(system(text, interpolate=1)).to_dict()["tables"].values()
    facts = ["header in row 2", "time from column 'date'", "in m3/s", "row 3 to row 5"]
    assert [f for f in [*facts, "values from 1 to 3", "1 filled"] if f not in account] == []
