"""Forecasts in the layouts that agencies publish."""

import unicodedata

import numpy as np
import pandas as pd
import polars
import pytest
import xarray
from pytest import approx

import forebay as fb
from examples import OUTSIDE, case

FLOWS = np.array([[1, 1, 0], [2, 2, 2], [3, 4, 5]])
"""By member and day."""
DATES = pd.date_range("2024-01-01", periods=3, name="date")


def lake(**sites):
    keys = {
        "inflow": 1,
        "storage": {"initial": 1, "max": 10, "final_min": 0},
        "outlets": {"out": {"benefit": [2, 1, 3], "max": 2}},
    }
    return fb.System(
        time={"start": "2024-01-01", "step": "day", "periods": 3},
        units={"volume": "hm3", "flow": "hm3/day"},
        objective={"maximize": "benefit"},
        reservoirs={"Lake": keys} | sites,
    )


def inflows(plan, site="Lake"):
    return np.array([own.system.inflows[site] for own in plan.results])


def wide(header, stamp="2024-01-0{}"):
    rows = [",".join([stamp.format(t + 1), *map(str, day)]) for t, day in enumerate(FLOWS.T)]
    return "\n".join([header, *rows])


def long(header, row, names="abc"):
    rows = [
        row.format(member=names[m], date=f"2024-01-0{t + 1}", flow=flow)
        for (m, t), flow in np.ndenumerate(FLOWS)
    ]
    return "\n".join([header, *rows])


@pytest.fixture
def file(tmp_path):
    def written(text, name="forecast.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return written


@pytest.mark.parametrize(
    "text",
    [
        wide("Date,1,2,3"),
        wide("Date,0,1,2", "0{}/01/2024"),
        wide("time,control,ens01,ens02"),
        wide("date,Lake_1,Lake_2,Lake_3"),
        wide("GMT,Lake,Lake,Lake\n,QINE,QINE,QINE", "2024-01-0{} 00:00:00"),
        long("date,location,value,member", "{date},Lake,{flow},{member}", [1991, 1992, 1993]),
        long("date,site,value,member", "{date},Lake,{flow},{member}\n{date},Elsewhere,9,{member}"),
        long("Trace Number;Timestep;Flow", "{member};{date};{flow},0", "123"),
        long("member,date,Lake", "{member},{date},{flow}", ["a", "b", "Ze\u0301ro"]),
    ],
)
def test_a_table_of_members_reads_unedited(file, text):
    assert inflows(fb.plan(lake(), file(text))) == approx(FLOWS)


def test_a_name_is_one_member_however_unicode_composes_it(file):
    names = [unicodedata.normalize(form, "Zéro") for form in ("NFC", "NFD", "NFD")]
    rows = [f"{name},2024-01-0{t},{t}" for t, name in enumerate(names, 1)]
    assert fb.plan(lake(), file("\n".join(["member,date,Lake", *rows]))).members == ["Zéro"]


def test_each_member_may_have_a_file(file):
    texts = ["date,flow\n" + "\n".join(map("{:%F},{}".format, DATES, own)) for own in FLOWS]
    plan = fb.plan(lake(), [file(text, f"m{k}.csv") for k, text in enumerate(texts)])
    assert plan.members == ["m0", "m1", "m2"]
    assert inflows(plan) == approx(FLOWS)


def test_a_site_without_a_forecast_keeps_its_inflow_and_the_summary_says_so(file):
    system = lake(Brook={"inflow": [1, 2, 1], "downstream": "Lake"})
    plan = fb.plan(system, file(long("member,date,Lake", "{member},{date},{flow}")))
    assert inflows(plan, "Brook") == approx(np.array([[1, 2, 1]] * 3))
    assert "The system's own inflow is kept at Brook" in " ".join(str(plan).split())


def test_a_column_of_probabilities_weights_the_members(file):
    members = {"dry1,0.05": "000", "dry2,0.05": "000", "dry3,0.1": "000", "wet,0.8": "033"}
    rows = [
        f"{member},2024-01-0{t},{flow}"
        for member, flows in members.items()
        for t, flow in enumerate(flows, 1)
    ]
    path = file("\n".join(["scenario,probability,date,Lake", *rows]))
    for traces in (path, pd.read_csv(path)):
        plan = fb.plan(lake(), traces)
        assert (plan.releases.iloc[0, 0], plan.objective) == approx((1, 8.4))


def test_a_forecast_out_of_all_proportion_is_doubted(file):
    path = file(wide("Date,1,2,3"))
    with pytest.warns(fb.InputWarning, match="78.4 times the system's own inflow"):
        fb.plan(lake(), path, factor=35.3)


def test_the_command_takes_every_key_that_its_errors_name(cli, file, tmp_path):
    system = lake(Brook={"inflow": 1, "storage": {"initial": 0, "max": 1}}).save(
        tmp_path / "s.toml"
    )
    command = [
        "plan",
        system,
        "--json",
        "--trace",
        file(wide("date,low (m3/s),mid (m3/s),high (m3/s)")),
    ]
    for hint, flags in [
        ("site = ", ["--site", "Lake"]),
        ("member = [", ["--set", "member=[2, 3, 4]"]),
        ('unit = "m3/s"', ["--set", "unit=m3/s"]),
    ]:
        assert hint in cli(*command).err
        command += flags
    objectives = [own["objective"] for own in cli(*command).json["members"]]
    assert objectives[:2] == approx(3 * (1 + 0.0864 * FLOWS[:2].sum(axis=1)))


def test_arrays_and_frames_of_other_libraries_are_forecasts():
    array = xarray.DataArray(FLOWS, {"member": list("abc"), "time": DATES.values})
    table = array.to_dataframe("Lake").reset_index()
    frame = polars.DataFrame(table.to_dict("list"))
    for traces in (array, array.T, array.to_dataset(name="Lake"), frame):
        plan = fb.plan(lake(), traces)
        assert plan.members == list("abc")
        assert inflows(plan) == approx(FLOWS)


def test_a_published_forecast_reads_as_it_is():
    system = case("irons").replace({"time.start": "2014-11-01", "time.periods": 26})
    path = OUTSIDE / "irons" / "I_fore_day.csv"
    days = pd.read_csv(path, index_col=0).to_numpy()[: 26 * 7]
    assert inflows(fb.plan(system, path), "S") == approx(days.reshape(26, 7, -1).sum(axis=1).T)


@pytest.mark.parametrize("cell", ["n/a", "#DIV/0!", ""])
def test_a_bad_cell_in_the_first_row_is_named(file, cell):
    text = long("member,date,Lake", "{member},{date},{flow}").replace("01,1", f"01,{cell}", 1)
    with pytest.raises(fb.InputError, match="row 2, column 'Lake'"):
        fb.plan(lake(), file(text))


def test_names_in_an_old_code_page_are_doubted_until_it_is_stated(tmp_path):
    names, path = ["сухой", "средний", "влажный"], tmp_path / "forecast.csv"
    path.write_text(long("member,date,Lake", "{member},{date},{flow}", names), encoding="cp1251")
    with pytest.warns(fb.InputWarning, match="set the encoding"):
        fb.plan(lake(), path)
    assert fb.plan(lake(), path, encoding="cp1251").members == names
