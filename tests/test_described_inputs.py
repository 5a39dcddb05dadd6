"""What a format says of its numbers is believed, and each key that an error offers reads it."""

import datetime
import decimal
import gzip
import io
import json
import re
import struct
import tomllib
import tracemalloc
import zipfile

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from pytest import approx

import forebay as fb
from written_formats import SIZES, WRITERS, Forecast

DAYS = pd.date_range("2019-12-31", periods=6)
FLOWS = np.array([31.5, 48.2, 40.7, 66.1, 52.9, 45.3])
RIGHT = FLOWS[1:4]


def river(inflow=40, start="2020-01-01", step="day", periods=3, flow="m3/s", sites=None, **keys):
    lake = {"inflow": inflow, "storage": {"initial": 500, "max": 1000}}
    lake["outlets"] = {"out": {"max": 200, "benefit": 1}}
    return fb.System(
        time={"start": start, "step": step, "periods": periods},
        units={"volume": "hm3", "flow": flow},
        objective={"maximize": "benefit"},
        reservoirs={"A": lake | keys} | (sites or {}),
    )


def read(path, time=None, **keys):
    return river({"file": path} | keys, **(time or {})).inflows["A"].to_numpy()


def members(plan, site="A"):
    return {
        name: own.system.inflows[site].tolist()
        for name, own in zip(plan.members, plan.results, strict=True)
    }


def offered(error):
    """The keys in a message, as they would be typed."""
    pairs = re.findall(r'\b([a-z_]+) = (\{.*?\}|\[.*?\]|"[^"]*"|\d+)', str(error))
    return tomllib.loads("\n".join(f"{key} = {value}" for key, value in dict(pairs[::-1]).items()))


@pytest.fixture
def file(tmp_path):
    def written(content, name="table"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return written


@st.composite
def forecasts(draw, most_members):
    seed = draw(st.integers(0, 10**6))
    shape = draw(st.integers(1, 3)), draw(st.integers(1, most_members)), 30
    flows = np.random.default_rng(seed).uniform(20, 60, shape)
    if gap := draw(st.integers(0, 2)):
        flows[:, :, 14 : 14 + gap] = np.nan
    return Forecast(
        flows,
        pd.date_range("2019-12-31 12:00", periods=30, freq="h"),
        draw(st.sampled_from([0, -8, 5.5, 10])),
        draw(st.sampled_from(list(SIZES))),
        draw(st.sampled_from([-999.0, -9999.0, -999.9])),
        draw(st.booleans()),
        seed,
    )


def on_the_clock_of_berlin(forecast):
    """The six hours from midnight there, with gaps filled."""
    return pd.DataFrame(forecast.flows[0].T).interpolate().to_numpy().T[:, 11:17]


def station_of(keys):
    return next((own.split()[0] for own in keys.get("where", {}).values()), "Alder")


@pytest.mark.parametrize("form", WRITERS)
@settings(max_examples=15)
@given(forecast=forecasts(1))
def test_a_series_reads_back_with_the_keys_of_one_error(form, forecast, tmp_path_factory):
    WRITERS[form](forecast, path := tmp_path_factory.mktemp(form) / "table")
    time, keys = {"step": "hour", "periods": 6}, {"timezone": "Europe/Berlin"}
    try:
        flows = read(path, time, **keys)
    except fb.InputError as error:
        keys |= offered(error)
        flows = read(path, time, **keys)
    forecast.flows = forecast.flows[forecast.stations.index(station_of(keys)) :]
    assert flows == approx(on_the_clock_of_berlin(forecast)[0], rel=1e-6)


@pytest.mark.parametrize("form", WRITERS)
@settings(max_examples=15)
@given(forecast=forecasts(4))
def test_each_offered_key_keeps_every_member_of_one_gauge(form, forecast, tmp_path_factory):
    WRITERS[form](forecast, path := tmp_path_factory.mktemp(form) / "table")
    system, keys = river(step="hour", periods=6), {"timezone": "Europe/Berlin"}
    try:
        plan = fb.plan(system, path, **keys)
    except fb.InputError as error:
        keys |= offered(error)
        plan = fb.plan(system, path, **keys)
    forecast.flows = forecast.flows[forecast.stations.index(station_of(keys)) :]
    found = [flows for _, flows in sorted(members(plan).items())]
    assert np.array(found) == approx(on_the_clock_of_berlin(forecast), rel=1e-6)


def netcdf(
    values,
    times=None,
    since="days since 2019-12-31",
    kind="f4",
    time=None,
    bounds=None,
    **attributes,
):
    data = netCDF4.Dataset("table", "w", memory=4096)
    data.createDimension("time", len(values))
    stamps = data.createVariable("time", "f8", ("time",))
    stamps.setncatts(time or {"units": since})
    stamps[:] = np.arange(len(values)) if times is None else times
    if bounds is not None:
        data.createDimension("ends", 2)
        data.createVariable("spans", "f8", ("time", "ends"))[:] = bounds
        stamps.bounds = "spans"
    flow = data.createVariable("Q", kind, ("time",))
    flow.setncatts({"units": "m3 s-1"} | attributes)
    flow[:] = values
    return bytes(data.close())


def pi_series(values=FLOWS, times=DAYS, place="A", header="", flags=None, unit="m3/s"):
    rows = zip(times, values, flags or [0] * len(times), strict=True)
    events = (
        f'<event date="{t:%F}" time="{t:%T}" value="{v}" flag="{flag}"/>' for t, v, flag in rows
    )
    head = f"<locationId>{place}</locationId><parameterId>Q</parameterId><units>{unit}</units>"
    return f"<series><header>{header}{head}</header>{''.join(events)}</series>"


def pi_xml(*series, encoding="UTF-8"):
    start = f'<?xml version="1.0" encoding="{encoding}"?><TimeSeries><timeZone>0.0</timeZone>'
    return f"{start}{''.join(series)}</TimeSeries>".encode(encoding)


def parquet(**columns):
    pq.write_table(pa.table(columns), buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(rows, change=lambda book: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


MONTH_EDGES = np.array([-31, 0, 31, 60, 91, 121, 152])
QUARTERS = 6 * np.arange(24)
WITH_A_CODE = np.array([1000, 1200, -999.9, 1400, 1500, 1600], "f4")
FILL = {"interpolate": 1}
BY_HOUR = [
    ["date", "time", "q"],
    *([DAYS[1].date(), datetime.timedelta(hours=k), k] for k in range(1, 25)),
]
FROM_1904 = [["date", "q"], *([42_368 + k, flow] for k, flow in enumerate(FLOWS))]
BY_MONTH_END = netcdf(
    np.arange(6) + 10,
    MONTH_EDGES[1:],
    "days since 2020-01-01",
    bounds=np.c_[MONTH_EDGES[:-1], MONTH_EDGES[1:]],
)
AT_BRISBANE = netcdf(FLOWS, since="days since 2019-12-31 00:00:00 +10:00")
READ_RIGHTLY = {
    "bounds of months": (BY_MONTH_END, {"time": {"step": "month"}}, [11, 12, 13]),
    "bounds and stamps": (BY_MONTH_END, {"time": {"step": "month"}, "stamps": "end"}, [11, 12, 13]),
    "bounds of hours": (
        netcdf(
            np.arange(24),
            QUARTERS + 3,
            "hours since 2019-12-31",
            bounds=np.c_[QUARTERS, QUARTERS + 6],
        ),
        {},
        [5.5, 9.5, 13.5],
    ),
    "default fill": (
        netcdf(np.ma.masked_less(WITH_A_CODE, 0), kind="i2", scale_factor=0.1),
        FILL,
        [1200, 1300, 1400],
    ),
    "valid range": (
        netcdf([10, 20, 6000, 40, 50, 60], valid_range=np.array([0, 5000], "f4")),
        FILL,
        [20, 30, 40],
    ),
    "code in single precision": (netcdf(WITH_A_CODE), FILL, [1200, 1300, 1400]),
    "own code in single precision": (
        netcdf([10, 12, -9.9, 14, 15, 16]),
        FILL | {"missing": [-9.9]},
        [12, 13, 14],
    ),
    "code in Parquet": (parquet(date=DAYS, q=WITH_A_CODE), FILL, [1200, 1300, 1400]),
    "no leap years": (
        netcdf(FLOWS, time={"units": "days since 2019-12-31", "calendar": "noleap"}),
        {},
        RIGHT,
    ),
    "unit of time in the singular": (
        netcdf(FLOWS, 18_261 + np.arange(6), time={"unit": "days since 1970-01-01"}),
        {},
        RIGHT,
    ),
    "local days": (AT_BRISBANE, {}, RIGHT),
    "local days and a zone": (AT_BRISBANE, {"timezone": "Australia/Brisbane"}, RIGHT),
    "mass of water": (netcdf(1000 * FLOWS, units="kg s-1"), {"unit": "kg s-1"}, RIGHT),
    "decimals": (
        parquet(date=DAYS.date, q=[decimal.Decimal(str(own)) for own in FLOWS]),
        {},
        RIGHT,
    ),
    "accumulative": (
        pi_xml(pi_series(86_400 * FLOWS, header="<type>accumulative</type>", unit="m3")),
        {"unit": "m3"},
        FLOWS[2:5],
    ),
    "unreliable": (pi_xml(pi_series(flags=[0, 0, 6, 0, 0, 0])), FILL, [48.2, 57.15, 66.1]),
    "three decimals": (pi_xml(pi_series([*(f"{own:.3f}" for own in FLOWS[:5]), "45"])), {}, RIGHT),
    "own encoding": (
        pi_xml(pi_series(place="Ока"), encoding="windows-1251"),
        {"where": {"location": "Ока"}},
        RIGHT,
    ),
    "qualifier": (
        pi_xml(*(pi_series(k * FLOWS, header=f"<qualifierId>q{k}</qualifierId>") for k in (2, 1))),
        {"where": {"qualifier": "q1"}},
        RIGHT,
    ),
    "days from 1904": (
        workbook(FROM_1904, lambda book: setattr(book, "epoch", CALENDAR_MAC_1904)),
        {},
        RIGHT,
    ),
    "hour 24": (workbook(BY_HOUR), {"time": {"step": "hour"}}, [1, 2, 3]),
}


@pytest.mark.parametrize("name", READ_RIGHTLY)
def test_what_a_file_says_is_believed(name, file):
    content, keys, right = READ_RIGHTLY[name]
    assert read(file(content), **keys) == approx(right, rel=1e-6)


def test_an_error_in_a_cell_is_no_blank_and_a_merged_range_holds_for_all_its_rows(file):
    rows = [["date", "q"], *([day, 10.0 + k] for k, day in enumerate(DAYS.to_pydatetime()))]

    def least_flow(change):
        table = {"file": file(workbook(rows, change)), "blank": "none"}
        return river(outflow={"min": table}).to_dict()["reservoirs"]["A"]["outflow"]["min"]

    with pytest.raises(fb.InputError, match="row 4, column 'q' holds '#REF!'"):
        least_flow(lambda book: book.active.cell(4, 2, "#REF!"))
    assert least_flow(lambda book: book.active.merge_cells("B3:B5")) == [11, 11, 11]
    with pytest.raises(fb.InputError, match=r"is merged with the cell before it.*\)$"):
        read(file(workbook(rows, lambda book: book.active.merge_cells("B3:B4"))))


@pytest.mark.parametrize(
    "unit", ["ft3 sec-1", "m3 hr-1", "m^3 d^-1", "km3 yr-1", "m3 month-1", "kg s-1", "kg m-2 s-1"]
)
def test_a_unit_of_udunits_is_not_taken_for_the_systems(unit, file):
    with pytest.raises(fb.InputError, match=f"is in {re.escape(unit)}, but"):
        read(file(netcdf(FLOWS, units=unit)))
    array = xr.DataArray(FLOWS, {"time": DAYS}, attrs={"units": unit})
    for inflow in (array, array.to_dataset(name="q")):
        with pytest.warns(fb.InputWarning, match="its attribute units says"):
            river(inflow)


def monthly_table(header, row="{date},{flow}", notes=""):
    rows = (row.format(date=f"2020-{month:02}-01", flow=1200) for month in range(1, 13))
    return "\n".join([notes + header, *rows])


@pytest.mark.parametrize(
    "content",
    [
        netcdf(FLOWS, units="buckets"),
        monthly_table("date,Q (buckets/day)"),
        monthly_table("date,Q,unit", "{date},{flow},buckets"),
    ],
    ids=["attribute", "header", "column"],
)
def test_an_unknown_unit_is_warned_of_until_a_key_settles_it(content, file):
    time = {"step": "month" if isinstance(content, str) else "day"}
    with pytest.warns(fb.InputWarning, match="buckets.*not a known unit") as seen:
        guessed = read(file(content), time)
    assert read(file(content), time, **offered(seen[0].message)) == approx(guessed)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Unit,Value", "{date},cfs,{flow}"),
        ("Date,Q,FieldUnits", "{date},{flow},cfs"),
        ("Date,Unit,Q", "{date},cfs,{flow}"),
    ],
)
def test_a_column_of_units_counts_on_either_side(header, row, file):
    with pytest.raises(fb.InputError, match='Set unit = "cfs"'):
        read(file(monthly_table(header, row)), {"step": "month"})


@pytest.mark.parametrize("unit", ["hm3/year", "hm3/yr", "Mm3/a", "MCM per year"])
def test_an_amount_a_year_is_spread_over_the_year(unit, file):
    path, time = (
        file(monthly_table(f"Date,Inflow ({unit})")),
        {"step": "month", "flow": "hm3/period"},
    )
    with pytest.raises(fb.InputError, match="Set unit") as refusal:
        read(path, time)
    assert read(path, time, **offered(refusal.value)) == approx(np.array([31, 29, 31]) * 1200 / 366)


def test_an_amount_a_month_is_that_of_a_row_only_in_monthly_rows(file):
    by_month = file(monthly_table("Date,Q (hm3/month)"))
    assert read(by_month, {"step": "month", "flow": "hm3/period"}) == approx([1200] * 3)
    by_day = file(netcdf([31] * 6, units="hm3 month-1"))
    assert read(by_day, {"flow": "hm3/period"}, unit="hm3/month") == approx([1] * 3)


@pytest.mark.parametrize("unit", ["acre-feet", "thousand acre-feet", "ML"])
def test_a_volume_in_the_notes_is_warned_of(unit, file):
    path = file(
        monthly_table("Date,Inflow", notes=f"Alder Lake holds 90 km3\nAll values in {unit}\n\n")
    )
    with pytest.warns(fb.InputWarning, match=f'speaks of {unit}.*unit = "{unit}"'):
        read(path, {"step": "month", "flow": "hm3/period"})


@pytest.mark.parametrize(
    ("key", "title", "size"),
    [
        ("level_curve", "Elevation (ft NGVD29)", 0.3048),
        ("level_curve", "Elevation (feet msl)", 0.3048),
        ("level_curve", "Elevation_ft", 0.3048),
        ("area_curve", "Area_ac", 0.0040468564),
        ("area_curve", "Area (sq mi)", 2.589988),
    ],
)
def test_a_curves_header_states_its_unit(key, title, size, file):
    table = {"file": file(f"Storage,{title}\n0,10\n500,16\n1000,20\n"), "x": "Storage", "y": title}
    with pytest.raises(fb.InputError, match="Set unit") as refusal:
        river(**{key: table})
    curve = river(**{key: table | offered(refusal.value)}).to_dict()["reservoirs"]["A"][key]
    assert curve["points"][0] == approx([0, 10 * size])


def test_a_json_file_of_several_lists_warns_and_path_chooses(file):
    lists = {
        name: [{"date": f"{day:%F}", "value": flow} for day in DAYS]
        for name, flow in (("dry", 9), ("wet", 14))
    }
    path = file(json.dumps(lists))
    with pytest.warns(fb.InputWarning, match='set path = "dry"'):
        assert read(path) == approx([9] * 3)
    assert river({"file": path, "path": "wet"}).inflows["A"].tolist() == approx([14] * 3)
    with pytest.raises(fb.InputError, match=r"no series at the path 'wett'.*wet"):
        river({"file": path, "path": "wett"})
    with pytest.warns(fb.InputWarning, match="several lists") as seen:
        fb.plan(river(10), path)
    plan = fb.plan(river(10), path, **offered(seen[0].message))
    assert members(plan) == {"dry": approx([9] * 3), "wet": approx([14] * 3)}


def zipped(content, method=zipfile.ZIP_DEFLATED, stated_size=None):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        archive.writestr("lake.csv", content)
    data = bytearray(buffer.getvalue())
    if stated_size:
        struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, stated_size)
    return bytes(data)


METHODS = [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]


@pytest.mark.parametrize("method", METHODS)
def test_a_zip_file_is_read_and_a_sheet_that_it_lacks_is_warned_of(method, file):
    path = file(zipped(pd.Series(FLOWS, DAYS, name="q").to_csv(), method))
    assert read(path, sheet="lake.csv") == approx(RIGHT)
    with pytest.warns(fb.InputWarning, match="no sheet 'brook"):
        read(path, sheet="brook.csv")


def repeated_text():
    notes = pa.DictionaryArray.from_arrays(np.zeros(70_000, "i4"), ["x" * 10_000])
    pq.write_table(
        pa.table({"note": notes, "q": np.zeros(70_000)}), buffer := io.BytesIO(), store_schema=False
    )
    return buffer.getvalue()


def unwritten_netcdf():
    data = netCDF4.Dataset("table", "w", memory=4096)
    data.createDimension("time", 100_000_000)
    for name in ("time", "q"):
        data.createVariable(name, "f8", ("time",), zlib=True, chunksizes=(10**6,))
    return bytes(data.close())


def shared_text():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.writestr("xl/sharedStrings.xml", f"<sst><si><t>{'x' * 30_000}</t></si></sst>")
        cells = (f'<row><c r="A{row}" t="s"><v>0</v></c></row>' for row in range(1, 20_000))
        archive.writestr("xl/worksheets/sheet1.xml", "".join(cells))
    return buffer.getvalue()


def repeated_rows():
    row = '<table:table-row table:number-rows-repeated="1000000"><table:table-cell '
    row += 'table:number-columns-repeated="999" office:value-type="float" office:value="1"/>'
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", f"<table:table>{row}</table:table-row></table:table>")
    return buffer.getvalue()


TOO_LARGE = {
    "repeated text": repeated_text,
    "unwritten NetCDF": unwritten_netcdf,
    "long key": lambda: json.dumps([{"k" * 200_000: {f"a{k}": 1 for k in range(4000)}}]),
    "far cell": lambda: workbook([[1]], lambda book: book.active.cell(1_000_000, 999, 1)),
    "shared text": shared_text,
    "repeated rows": repeated_rows,
    "gzip": lambda: gzip.compress(bytes(2**20)) * 501,
} | {
    f"understated by method {method}": lambda method=method: zipped(bytes(60 * 2**20), method, 1000)
    for method in METHODS[1:]
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_small_file_that_would_take_much_memory_is_refused_first(name, file):
    path = file(TOO_LARGE[name]())
    tracemalloc.start()
    try:
        with pytest.raises(fb.InputError, match=r"limit|more than"):
            read(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 40 * 2**20


def saved(data, tmp_path):
    data.to_netcdf(tmp_path / "forecast.nc")
    return tmp_path / "forecast.nc"


def test_the_valid_time_is_the_time_of_issue_and_the_lead(tmp_path):
    steps = ("step", np.arange(24), {"units": "hours"})
    run = xr.Dataset(
        {"q": ("step", np.arange(24.0))},
        {"step": steps, "forecast_reference_time": pd.Timestamp("2020-01-01 12:00")},
    )
    assert read(saved(run, tmp_path), {"start": "2020-01-01T12:00", "step": "hour"}) == approx(
        [0, 1, 2]
    )
    leads = pd.to_timedelta(np.arange(6), "D")
    coordinates = {"number": [0, 1], "step": leads, "time": DAYS[0], "valid_time": ("step", DAYS)}
    grib = xr.Dataset({"dis24": (("number", "step"), [FLOWS, FLOWS + 1])}, coordinates)
    for traces in (grib, saved(grib, tmp_path), grib.drop_vars("valid_time")):
        assert members(fb.plan(river(), traces)) == {"0": approx(RIGHT), "1": approx(RIGHT + 1)}


def test_an_arrays_coordinates_count():
    one = xr.DataArray([[FLOWS, FLOWS + 1]], {"station": ["B"], "member": [0, 1], "time": DAYS})
    two_sites = river(sites={"B": {"inflow": 30, "downstream": "A"}})
    assert members(fb.plan(two_sites, one), "B")["1"] == approx(RIGHT + 1)
    weighted = one[0].drop_vars("station").assign_coords(probability=("member", [0.9, 0.1]))
    assert fb.plan(river(), weighted).probabilities == approx([0.9, 0.1])
    along = xr.DataArray(FLOWS, dims="obs", coords={"time": ("obs", DAYS)})
    assert river(along).inflows["A"].to_numpy() == approx(RIGHT)


def test_series_in_memory_of_unusual_types():
    index = pd.Index(pa.array(DAYS), dtype=pd.ArrowDtype(pa.timestamp("us")))
    assert river(pd.Series(FLOWS, index)).inflows["A"].to_numpy() == approx(RIGHT)
    frame = polars.DataFrame(
        {"lead": list((DAYS - DAYS[0]).to_pytimedelta()), "date": DAYS.date.tolist(), "flow": FLOWS}
    )
    assert members(fb.plan(river(), frame)) == {"1": approx(RIGHT)}
    with pytest.raises(fb.InputError, match=r"is -999\.9, not a measured value"):
        river(pd.Series(WITH_A_CODE, DAYS))


def test_a_series_without_a_member_holds_for_all(file):
    index = "<ensembleMemberIndex>{}</ensembleMemberIndex>".format
    path = file(
        pi_xml(
            *(pi_series(FLOWS + k, header=index(k)) for k in (0, 1)),
            pi_series(FLOWS / 2, place="B"),
        )
    )
    assert members(fb.plan(river(), path)) == {"0": approx(RIGHT), "1": approx(RIGHT + 1)}
    plan = fb.plan(river(sites={"B": {"inflow": 30, "downstream": "A"}}), path)
    assert members(plan, "B") == {"0": approx(RIGHT / 2), "1": approx(RIGHT / 2)}


@pytest.mark.parametrize(("count", "days"), [(4, 3), (4, 5), (3, 5), (24, 6)])
def test_members_may_be_headed_number(count, days, file):
    rows = (f"{m},2020-01-0{d + 1},{20 + m + d}\n" for d in range(days) for m in range(count))
    plan = fb.plan(river(), file("number,valid_time,dis24\n" + "".join(rows)), column="dis24")
    assert members(plan) == {str(m): approx([20 + m, 21 + m, 22 + m]) for m in range(count)}


def wide(titles):
    return pd.DataFrame(
        {title: FLOWS + k for k, title in enumerate(titles)}, DAYS.rename("date")
    ).to_csv()


def test_a_unit_hides_no_member_and_statistics_are_left_out(file):
    names = [f"ensemble_{m:02}_m^3/s" for m in range(1, 21)]
    assert (
        fb.plan(river(), file(wide([*names, "flow_max_m^3/s", "flow_avg_m^3/s"]))).members == names
    )


def test_an_offered_list_has_every_member_and_no_coordinate(file):
    names = list("bcdefghijk")
    path = file(wide(["lat", *names, "index"]))
    with pytest.raises(fb.InputError, match="list them") as refusal:
        fb.plan(river(), path)
    assert offered(refusal.value)["member"] == names


@pytest.mark.parametrize(
    ("titles", "words"),
    [
        (["q10", "q50", "q90"], "quantiles"),
        (["percentile 5", "percentile 95"], "quantiles"),
        (["0.1", "0.5", "0.9"], 'column = "0.5"'),
        (["flow_10th", "flow_50th", "flow_90th"], 'column = "flow_50th"'),
        (["410730", "410731"], "several columns"),
    ],
)
def test_quantiles_and_gauges_are_not_taken_for_members(titles, words, file):
    with pytest.raises(fb.InputError, match=words):
        fb.plan(river(), file(wide(titles)))
    assert fb.plan(river(), file(wide(["q1", "q2", "q3"]))).members == ["q1", "q2", "q3"]


def test_members_are_matched_across_sites_by_their_labels(file):
    system = river(sites={"B": {"inflow": 30, "downstream": "A"}})

    def plan(at_b):
        return fb.plan(
            system,
            {
                "A": {"file": file(wide(["1990", "1991"]), "a")},
                "B": {"file": file(wide(at_b), "b")},
            },
        )

    assert members(plan(["1991", "1990"]), "B")["1990"] == approx(RIGHT + 1)
    with pytest.raises(fb.InputError, match="not the same members: only one has 1992"):
        plan(["1991", "1992"])
    with pytest.warns(fb.InputWarning, match="paired in their order"):
        plan(["m7", "m8"])
    in_one_table = fb.plan(system, file(wide(["A_1", "A_2", "B_2", "B_1"])))
    assert members(in_one_table, "B")["1"] == approx(RIGHT + 3)


def test_probabilities_go_by_their_labels():
    traces = {"dry": river(20).inflows, "wet": river(60).inflows}
    for chances in (pd.Series({"wet": 0.9, "dry": 0.1}), pd.Series([0.1, 0.9])):
        assert fb.plan(river(), traces, probabilities=chances).probabilities == approx([0.1, 0.9])


def test_keys_apply_to_a_mapping_too():
    trace = [{"A": [500.0] * 3}]
    assert members(fb.plan(river(), trace, unit="cfs"))["1"] == approx([14.158423] * 3)
    with pytest.raises(fb.InputError, match="unknown key of a table 'comit'"):
        fb.plan(river(), trace, comit=3)


def test_a_site_may_be_named_date():
    system = river(sites={"date": {"inflow": 30, "downstream": "A"}})
    for keys in ({}, {"factor": 1}):
        assert members(fb.plan(system, [system.inflows] * 2, **keys), "date")["2"] == approx(
            [30] * 3
        )


def test_a_forecast_of_nothing_is_doubted():
    with pytest.warns(fb.InputWarning, match="0 times the system's own inflow"):
        fb.plan(river(), [{"A": [0] * 3}])


def test_today_is_planned_from_the_past_years_of_a_record_that_has_ended(file):
    rows = [
        f"{year}-{month:02}-01,A,{year - 2000}\n"
        for year in range(2011, 2021)
        for month in range(1, 13)
    ]
    time = {"start": "2026-01-01", "step": "month", "periods": 12}
    for text in (
        "Elm Creek\nMonthly means\ndate,note,flow\n" + "".join(rows).replace("A", "ok"),
        "date,station,flow\n" + "".join(rows + [own.replace("A", "Z") for own in rows]),
    ):
        plan = fb.plan(river(0, **time), history=file(text))
        assert members(plan) == {
            str(year): approx([year - 2000] * 12) for year in range(2011, 2021)
        }
    with pytest.raises(fb.InputError, match=r"outside the horizon.*--history"):
        read(file("date,note,flow\n" + "".join(rows)), time)


def test_a_key_that_would_not_read_the_table_is_not_offered(file):
    short = pd.Series(FLOWS[:2], pd.date_range("2020-01-02", periods=2), name="q").to_csv()
    with pytest.raises(fb.InputError, match="too short") as refusal:
        read(file(short))
    assert offered(refusal.value) == {}


def test_a_quoted_format_of_cases_is_told_to_lose_its_quotes(cli, file):
    assert (
        "Remove the quotes" in cli("scenarios", "karun4", file('format = "1"\n["as built"]\n')).err
    )


def test_a_lead_in_a_text_table_is_added_to_the_time_of_issue(file):
    rows = "".join(
        f"{day - pd.Timedelta(days=2):%F},2,{flow}\n" for day, flow in zip(DAYS, FLOWS, strict=True)
    )
    assert read(file("issue_date,lead_days,flow\n" + rows)) == approx(RIGHT)
    with pytest.warns(fb.InputWarning, match="dated by the time of issue"):
        read(file("issue_date,lead,flow\n" + rows), column="flow")


def test_the_offered_rows_are_the_latest_forecast_and_a_parameter_that_reads(file):
    issued = '<forecastDate date="2019-12-{}" time="00:00:00"/>'.format
    forecasts = [pi_series(FLOWS + 31 - day, header=issued(day)) for day in (30, 31)]
    levels = pi_series(FLOWS / 9, unit="m").replace(">Q<", ">H<")
    for series in (forecasts, [levels, pi_series()]):
        with pytest.raises(fb.InputError, match="Choose the rows of one") as refusal:
            read(file(pi_xml(*series)))
        assert read(file(pi_xml(*series)), **offered(refusal.value)) == approx(RIGHT)


def test_an_observed_series_beside_an_ensemble_is_left_out_by_the_offered_key(file):
    index = "<ensembleMemberIndex>{}</ensembleMemberIndex>".format
    observed = pi_series().replace(">Q<", ">Q.obs<")
    path = file(pi_xml(observed, *(pi_series(FLOWS + k, header=index(k)) for k in (0, 1))))
    with pytest.raises(fb.InputError, match="names no member") as refusal:
        fb.plan(river(), path)
    assert fb.plan(river(), path, **offered(refusal.value)).members == ["0", "1"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (wide(["e1", "e2"]).replace("e2\n", "e2,e3\n"), "column 'e3' is empty"),
        (
            wide(["a", "b"]).replace("a,b\n", "A,A\n,Q.sim,H.sim\n"),
            "q.sim and h.sim, so they are not members",
        ),
        (json.dumps([[f"{day:%F}", 40, 0] for day in DAYS]), "several columns of values"),
    ],
)
def test_no_member_is_lost_or_made_of_another_quantity(content, words, file):
    with pytest.raises(fb.InputError, match=words):
        fb.plan(river(), file(content))


def test_a_mean_that_is_left_out_for_an_unlikely_column_is_warned_of(file):
    with pytest.warns(fb.InputWarning, match="column 'Stage' was read, and not column 'Mean flow'"):
        fb.plan(river(), file(wide(["Mean flow", "Stage"])))


def test_a_nested_unit_and_periods_in_parquet(file):
    point = {"unit_of_measure": "ft^3/s", "parameter_code": "00060", "value": 1}
    features = [{"properties": point | {"time": f"{day:%F}"}} for day in DAYS]
    with pytest.raises(fb.InputError, match=r"is in ft\^3/s"):
        read(file(json.dumps({"features": features})), column="properties.value")
    assert read(file(pd.DataFrame({"q": FLOWS}, DAYS.to_period()).to_parquet())) == approx(RIGHT)
