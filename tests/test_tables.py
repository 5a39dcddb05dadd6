"""Tables as people save them: each reads as the clean one does, or is refused with the cause."""

import calendar
import datetime

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import forebay as fb
from examples import dam

VALUES = [1234.5, 20.25, 3.0]
ISO = ["2020-01-01", "2020-02-01", "2020-03-01"]


@pytest.fixture
def read(tmp_path):
    def inflows(content, time=None, encode="utf-8", **keys):
        path = tmp_path / "q.csv"
        if isinstance(content, str):
            path.write_bytes(content.encode(encode))
        else:
            book, path = openpyxl.Workbook(), tmp_path / "q.xlsx"
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        return dam(time, inflow={"file": path, "column": "flow"} | keys).inflows["A"].tolist()

    return inflows


def table(dates=ISO, values=VALUES, header="date,flow", separator=","):
    return (
        "\n".join(
            [
                header,
                *(f"{date}{separator}{value}" for date, value in zip(dates, values, strict=True)),
            ]
        )
        + "\n"
    )


@pytest.mark.parametrize(
    "text",
    [
        table().replace("\n", "\r\n"),
        table().replace("\n", "\r"),
        table().replace("\n", "\n\n"),
        table().replace(",", "\t"),
        table().replace(",", "   "),
        table().replace(",", " , "),
        "sep=;\n" + table().replace(",", ";"),
        "Flow\nGauge 12, monthly\n\n" + table() + ",\nTotal,1257.75\nSource: the gauge\n",
        "# from the gauge\n" + table(header="date,flow\n,m3/s"),
        table(header=" Date , FLOW "),
        table(ISO[::-1], VALUES[::-1]),
        table(values=["1.234,5", "20,25", "3"], header="date;flow", separator=";"),
        table(values=["1\u202f234,5", "20,25", "3"], header="date;flow", separator=";"),
        table(values=['"1,234.5"', "20.25", "3"]),
        table(values=['"1234,5"', '"20,25"', "3"]),
        table(values=["1'234.5", "2.025E+01", "+3."]),
        table(["01/01/2020", "01/02/2020", "01/03/2020"]),
        table(["1/1/2020", "2/1/2020", "3/1/2020"]),
        table(["31.01.20", "29.02.20", "31.03.20"]),
        table(["Jan-20", "Feb-20", "Mar-20"]),
        table(["1 janvier 2020", "1 février 2020", "1 mars 2020"]),
        table(['"January 15, 2020"', '"February 15, 2020"', '"March 15, 2020"']),
        table(["2020年1月", "2020年2月", "2020年3月"]),
        table(["2020-01-31 23:59", "2020-02-29 23:59", "2020-03-31 23:59"]),
        table(
            ["2020-01-01T00:00:00+01:00", "2020-02-01T00:00:00+01:00", "2020-03-01T00:00:00+01:00"]
        ),
        table(["43831", "43862", "43891"]),
        table(["202001", "202002", "202003"], header="month,flow"),
        table(["20200101", "20200201", "20200301"], header="when,flow"),
        table(["2020,1", "2020,2", "2020,3"], header="Year,Month,flow"),
        table(["2020,Jan", ",Feb", ",Mar"], header="Year,Month,flow"),
        table(["2019-12-01", *ISO, "2020-04-01"], ["n/a", *VALUES, ""]),
        table([3, 2, 1], VALUES[::-1], "period,flow"),
        table(
            ["1,Mar", "2,Jan", "3,Feb", *(f"0,{m}" for m in calendar.month_abbr[4:]), ",Annual"],
            [3, *VALUES[:2], *[0] * 10],
            "No,Name,flow",
        ),
        table(header="date,flow\n,Cumecs"),
        "flow\n1234,5\n20,25\n3\n99\n",
        table(
            ["Oct", "Nov", "Dec", "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep"],
            [0, 0, 0, *VALUES, *[0] * 6],
            "month,flow",
        ),
    ],
)
def test_a_table_reads_as_the_clean_one(read, text):
    assert read(text) == approx(VALUES)


@pytest.mark.parametrize(
    ("encoding", "column"),
    [
        ("utf-8-sig", "Débit"),
        ("utf-16", "Débit"),
        ("utf-16-be", "Débit"),
        ("cp1252", "Débit"),
        ("cp1251", "Приток"),
        ("gbk", "洪家渡"),
        ("cp932", "流入量"),
    ],
)
def test_encodings(read, encoding, column):
    assert read(table(header=f"date,{column}"), encode=encoding, column=column) == approx(VALUES)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            table(["2020-01-01", "2020-03-01", "2020-04-01"]),
            "gap from 2020-02-01 to 2020-03-01, between row 2 and row 3",
        ),
        (table([*ISO, ISO[1]], [*VALUES, 5]), "2020-02-01 is repeated, in row 3 and row 5"),
        (table(values=[1, "", 3]), "row 3, column 'flow' is empty"),
        (table(values=[1, "#N/A", 3]), "row 3, column 'flow' holds '#N/A'"),
        (table(values=[1, "nan", 3]), "not a number"),
        (table(values=[1, "20%", 3]), "not a number"),
        (table(ISO[:2], VALUES[:2]), "too short.*from 2020-03-01"),
        (table(["2020-02-01", "2020-03-01", "2020-04-01"]), 'stamps = "end"'),
        (
            table(["2020-01-01", "2020-02-30", "2020-03-01"]),
            "row 3 holds '2020-02-30', which is not a date",
        ),
        (table(values=["1,5", "2,5", "3,5"]), "row 2 has 3 cells"),
        (table(values=["1.234", "987", "2.345"], header="date;flow", separator=";"), "decimal"),
        (
            table(values=["1.5", "2,5", "3.5"], header="date;flow", separator=";"),
            "row 3.*decimal mark",
        ),
        (table(header="date,flw"), "Did you mean 'flw'"),
        (table(values=["1,2"] * 3, header="date,flow,flow"), "2 columns named"),
        (table(header="date,flow\n,cfs"), "in cfs, but the system has it in m3/s"),
        (table([1, 2, 4], header="t,flow"), "missing or repeated"),
        (table([2020] * 3, header="year,flow"), "has years"),
        ("flow\n1\n\n3\n4\n5\n", "row 3 is empty"),
        ("name,flow\na,1\nb,2\nTotal,3\n", "2 rows for 3 periods"),
        ("", "no header"),
        (table(values=[1, -9999, 3]), "row 3.*a code for a missing value"),
        (table(["2019M12", "2020M01", "2020M02"]), "2019M12"),
        (table(["2019-W52", "2020-W01", "2020-W02"], header="when,flow"), "not known"),
        (table([2019120100, 2020010100, 2020020100], header="mess,flow"), "not known"),
        (table([1, 2, 3], header="day,flow"), "counts days, but the time step is month"),
        (table(["Feb", "Mar", "Apr"], header="name,flow"), "neither the twelve months"),
    ],
)
def test_a_faulty_table_is_refused_with_the_place_and_the_cause(read, text, words):
    with pytest.raises(fb.InputError, match=f"reservoirs.A.inflow: .*q.csv.*{words}"):
        read(text)


def test_keys_settle_what_a_table_leaves_open(read):
    thousands = table(values=["1.234", "987", "2.345"], header="date;flow", separator=";")
    assert read(thousands, decimal=",") == approx([1234, 987, 2345])
    assert read(table(["2020-02-01", "2020-03-01", "2020-04-01"]), stamps="end") == approx(VALUES)
    assert read(table(["1990-01-01"] * 3), dates="none") == approx(VALUES)


def test_an_order_of_day_and_month_that_stays_open_names_its_key(read):
    # Both orders give the first twelve days of each month, so nothing tells them apart.
    dates = [f"{a}/{b}/2020" for a in range(1, 13) for b in range(1, 13)]
    text, time = table(dates, range(144)), {"start": "2020-01-01", "step": "day", "periods": 3}
    with pytest.raises(fb.InputError, match='dates = "day-first" or dates = "month-first"'):
        read(text, time)
    assert read(text, time, dates="day-first") == approx([0, 12, 24])
    assert read(text, time, dates="month-first") == approx([0, 1, 2])


@pytest.mark.parametrize(
    ("step", "dates"),
    [
        ("week", ["2020-01-07", "2020-01-14", "2020-01-21"]),
        ("dekad", ["2020-01-10", "2020-01-20", "2020-01-31"]),
        ("day", ["1/1/2020 9:00 AM", "1/2/2020 9:00 AM", "1/3/2020 9:00 AM"]),
        ("8h", ["2020-01-01 08:00", "2020-01-01 16:00", "2020-01-01 24:00"]),
        ("30d", ["2020-01-01", "2020-01-31", "2020-03-01"]),
    ],
)
def test_other_steps_by_their_starts_or_ends(read, step, dates):
    assert read(table(dates), {"start": "2020-01-01", "step": step, "periods": 3}) == approx(VALUES)


def test_weeks_are_shared_between_months_by_their_days(read):
    weeks = pd.date_range("2019-12-30", periods=15, freq="7D").strftime("%Y-%m-%d")
    assert read(table(weeks, range(15)))[0] == approx((5 * 0 + 7 * (1 + 2 + 3) + 5 * 4) / 31)


def test_a_coarser_record_is_not_spread_out(read):
    with pytest.raises(fb.InputError, match="longer than the time step"):
        read(table(), {"start": "2020-01-01", "step": "day", "periods": 40})


ROWS = [[datetime.datetime(2020, month, 1), value] for month, value in enumerate(VALUES, 1)]


def test_workbooks(read):
    sheet = [["Monthly flows"], [], [None, "Date", "Flow"], *([None, *row] for row in ROWS)]
    assert read({"Notes": [["nothing"]], "Data": sheet}) == approx(VALUES)
    assert read(
        {"Data": [["year", "month", "flow"], *([2020, m, str(v)] for m, v in enumerate(VALUES, 1))]}
    ) == approx(VALUES)
    twice = {"Wet": [["date", "flow"], *([day, 9] for day, _ in ROWS)], "Dry": sheet}
    assert read(twice, sheet="dry") == approx(VALUES)
    with pytest.raises(fb.InputError, match="on sheets Wet, Dry"):
        read(twice)
    with pytest.raises(fb.InputError, match="sheet 'Data': row 3, column 'flow' is empty"):
        read({"Data": [["date", "flow"], ROWS[0], [ROWS[1][0], "=B2"], ROWS[2]]})
    with pytest.raises(fb.InputError, match="cannot be read as a workbook"):
        read("PK\x03\x04 and then nothing")


def test_a_curve_from_a_table(tmp_path):
    (tmp_path / "curve.csv").write_text("Level;Storage\n150,5;1.000,0\n100;0\n")
    system = dam(level_curve={"file": tmp_path / "curve.csv", "x": "storage", "y": "level"})
    assert system.to_dict()["reservoirs"]["A"]["level_curve"] == {
        "points": [[0, 100], [1000, 150.5]]
    }
    (tmp_path / "curve.csv").write_text("level,storage\n100,0\n120,500\n130,400\n150,900\n")
    with pytest.raises(fb.InputError, match="400 follows 500"):
        dam(level_curve={"file": tmp_path / "curve.csv", "x": "storage", "y": "level"})


@pytest.mark.parametrize(
    "column", ["Q (CFS)", "Q_cfs", "Q [ft³/s]", "Q (acre-feet)", "Q (Ml/d)", "Q (l/s)", "Q MCM"]
)
def test_a_column_in_another_unit_is_refused(read, column):
    with pytest.raises(fb.InputError, match="but the system has it in m3/s"):
        read(table(header=f"date,{column}"), column=column)


def test_a_curve_checks_its_units_and_may_stand_beside_a_longer_one(tmp_path):
    (tmp_path / "c.csv").write_text("S (hm3),H (m),H (ft),Q\n0,1,3,5\n1000,2,6,6\n,,,7\n")
    curve = {"file": tmp_path / "c.csv", "x": "S (hm3)"}
    assert dam(level_curve=curve | {"y": "H (m)"}).to_dict()["reservoirs"]["A"]["level_curve"] == {
        "points": [[0, 1], [1000, 2]]
    }
    with pytest.raises(fb.InputError, match="is in ft"):
        dam(level_curve=curve | {"y": "H (ft)"})


@pytest.mark.parametrize(
    ("step", "header", "labels"),
    [
        ("hour", "Date,Hour Ending", [f"2020-01-01,{hour}" for hour in (1, 2, 3)]),
        ("hour", "Date,Time", [f"2020-01-01,{hour:02}00" for hour in range(3)]),
        ("dekad", "Year,Month,Dekad", ["2020,Jan,I", ",,II", ",,III"]),
    ],
)
def test_times_in_several_columns(read, step, header, labels):
    assert read(
        table(labels, header=f"{header},flow"), {"start": "2020-01-01", "step": step, "periods": 3}
    ) == approx(VALUES)


def test_seasons_counted_from_one_are_not_taken_to_start_with_the_horizon(read):
    with pytest.raises(fb.InputError, match="New Year or the first period"):
        read(
            table(range(1, 37), range(36), "dekad,flow"),
            {"start": "2020-07-01", "step": "dekad", "periods": 3},
        )


def test_the_months_names_are_a_yearly_pattern_even_under_the_header_date(tmp_path):
    rows = [f"{name.upper()},{k}" for k, name in enumerate(calendar.month_abbr) if k]
    (tmp_path / "max.csv").write_text("\n".join(["date,flow", *rows]))
    time = {"start": "2019-11-01", "step": "month", "periods": 15}
    system = dam(time, inflow={"file": tmp_path / "max.csv"})
    assert system.inflows["A"].tolist() == approx([11, 12, *range(1, 13), 1])


@pytest.mark.parametrize(("header", "end"), [("date", ","), ("date", ""), ("when", ",")])
def test_an_empty_column_does_not_take_its_neighbours_values(tmp_path, header, end):
    rows = [f"2020-0{month}-01,{month}.5{end}" for month in (1, 2, 3)]
    (tmp_path / "flows.csv").write_text("\n".join([f"{header},Lake,Pond", *rows]))
    with pytest.raises(fb.InputError, match="column 'Pond' is empty"):
        dam(inflow={"file": tmp_path / "flows.csv", "column": "Pond"})
