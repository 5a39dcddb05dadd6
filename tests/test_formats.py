"""Tables in the formats of forecasting systems and data services, and other libraries' series."""

import io
import json
import sys
import zipfile

import pandas as pd
import polars
import pytest
from pytest import approx

import forebay as fb
from examples import dam, pond

DAYS = {"start": "2020-01-01", "step": "day", "periods": 3}
TABLE = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=3), "flow": [1.0, 2.0, 3.0]})
RECORDS = [{"date": f"2020-01-0{k}", "flow": k} for k in (1, 2, 3)]


@pytest.fixture
def read(tmp_path):
    def inflow(content, **keys):
        data = content.encode() if isinstance(content, str) else content
        (path := tmp_path / "table").write_bytes(data)
        return dam(DAYS, inflow={"file": path} | keys).inflows["A"].tolist()

    return inflow


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return buffer.getvalue()


def pi_series(values=(1, 2, 3), location="A", unit="m3/s", member=0):
    events = (
        f'<event date="2020-01-0{k}" time="00:00:00" value="{value}" flag="0"/>'
        for k, value in enumerate(values, 1)
    )
    return (
        f"<series><header><locationId>{location}</locationId><parameterId>Q</parameterId>"
        f"<ensembleMemberIndex>{member}</ensembleMemberIndex><missVal>-9.5</missVal>"
        f"<units>{unit}</units></header>{''.join(events)}</series>"
    )


def pi_xml(*series):
    return f'<?xml version="1.0"?><TimeSeries xmlns="urn:pi">{"".join(series)}</TimeSeries>'


def netcdf(tmp_path, unit="m3 s-1", **keywords):
    array = TABLE.set_index("date")["flow"].to_xarray().assign_attrs(units=unit)
    array.to_netcdf(tmp_path / "q.nc", **keywords)
    return (tmp_path / "q.nc").read_bytes()


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(RECORDS),
        json.dumps({"status": "ok", "result": {"count": 3, "items": RECORDS}}),
        json.dumps({"features": [{"properties": record} for record in RECORDS]}),
        json.dumps({"daily": {"time": [r["date"] for r in RECORDS], "flow": [1, 2, 3]}}),
        json.dumps([list(record.values()) for record in RECORDS]),
        json.dumps(RECORDS).encode("utf-16"),
        pi_xml(pi_series()),
        zipped(table=TABLE.to_csv(index=False)),
        TABLE.to_parquet(),
    ],
    ids=lambda content: repr(content[:12]),
)
def test_each_format_reads_as_one_two_three(read, content):
    assert read(content) == approx([1, 2, 3])


@pytest.mark.parametrize("version", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf_is_read_with_its_unit(read, tmp_path, version):
    assert read(netcdf(tmp_path, format=version)) == approx([1, 2, 3])
    with pytest.raises(fb.InputError, match="Set unit = "):
        read(netcdf(tmp_path, "ft3 s-1", format=version))


def test_pi_xml_has_its_locations_units_missing_values_and_members(read, tmp_path):
    two = pi_xml(pi_series((9, 9, 9), "Other"), pi_series((1000, -9.5, 3000), unit="l/s"))
    assert read(two, where={"location": "A"}, unit="l/s", interpolate=1) == approx([1, 2, 3])
    with pytest.raises(fb.InputError, match='"location" = '):
        read(two, unit="l/s")
    (path := tmp_path / "f.xml").write_text(pi_xml(pi_series(), pi_series((4, 5, 6), member=1)))
    assert fb.plan(dam(DAYS, inflow=3), path).results[1].system.inflows["A"].sum() == approx(15)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><TimeSeries>&b;</TimeSeries>', "entities are not expanded"),
        ('<?xml version="1.0"?><Collection/>', "root 'Collection'"),
        (pi_xml(pi_series())[:-20], "not valid XML"),
        (json.dumps(RECORDS)[:-9], "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ('{"error": "no data"}', "no list of records"),
        (json.dumps({"unit": "cfs", "data": RECORDS}), 'unit = "cfs"'),
        (zipped(a="x", b="y"), r"a\.csv, b\.csv"),
        (TABLE.to_parquet()[:-30], "damaged"),
        (b"CDF\x01" + bytes(range(90)), "damaged"),
        (b"ZDSS" + bytes(99), "HEC-DSS.*export"),
        ("name:Run\nowner:x\nEND_PACKAGE_PREAMBLE\n", "RiverWare RDF.*Export"),
        (b"GRIB" + bytes(99), "GRIB"),
        ("<!DOCTYPE html><html></html>", "web page"),
    ],
    ids=lambda content: repr(content[:12]),
)
def test_what_cannot_be_read_is_named(read, content, words):
    with pytest.raises(fb.InputError, match=words):
        read(content)


def test_the_limit_of_size_holds_after_unpacking(read, monkeypatch):
    monkeypatch.setattr("forebay.files.MOST_FILE_BYTES", 2**20)
    wordy = pd.DataFrame({"text": [f"{k:0999}" for k in range(2000)]})
    for content in (zipped(table="0" * 2**21), wordy.to_parquet(compression="zstd")):
        with pytest.raises(fb.InputError, match="unpacks to more than the limit"):
            read(content)


def test_a_missing_extra_is_named(read, monkeypatch):
    content = TABLE.to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(fb.InputError, match=r"\[parquet\]"):
        read(content)


def test_other_libraries_series_are_aligned_by_their_dates():
    late = TABLE.set_index("date")["flow"][::-1]
    for series in (late.to_xarray(), polars.DataFrame(late.reset_index().to_dict("list"))):
        assert dam(DAYS, inflow=series).inflows["A"].tolist() == approx([1, 2, 3])
    assert dam(DAYS, inflow=polars.Series([1, 2, 3])).inflows["A"].tolist() == approx([1, 2, 3])
    releases = polars.DataFrame({"A": [1.0, 2.0, 3.0]})
    assert fb.simulate(dam(DAYS), releases).releases.iloc[:, 0].tolist() == approx([1, 2, 3])


def test_a_blank_may_mean_no_limit_or_no_target(tmp_path):
    (path := tmp_path / "t.csv").write_text("period,value\n1,\n2,1\n3,\n")
    table = {"file": path, "column": "value", "blank": "none"}
    plenty = {"storage": {"initial": 90, "max": 90}}
    limited = pond(
        3, {"maximize": "benefit"}, outlets={"out": {"benefit": 1, "max": table}}, **plenty
    )
    assert fb.simulate(limited, {"A": [30, 1, 30]}).feasible
    assert not fb.simulate(limited, {"A": [30, 2, 30]}).feasible
    aim = {"term": "excess", "of": "release", "site": "A", "target": table}
    aimed = pond(3, {"minimize": aim}, outlets={"out": {}}, **plenty)
    for system in (aimed, fb.load(aimed.save(tmp_path / "s.toml"))):
        assert fb.simulate(system, {"A": [30, 3, 30]}).objective == approx(2)
    with pytest.raises(fb.InputError, match="blank"):
        pond(3, {"maximize": "benefit"}, outlets={"out": {"benefit": 1}}, inflow=table)


@pytest.mark.parametrize(
    "header", ["flow-cfs", "Расход (л/с)", "流量(万m³)", "Q_ft3s", "Q(l/s)", "l/s"]
)
@pytest.mark.parametrize("title", ["", "Gauge 12\n", "Gauge 12,\n"])
def test_a_unit_is_seen_however_the_header_joins_it_and_in_another_script(read, header, title):
    with pytest.raises(fb.InputError, match="Set unit = "):
        read(title + TABLE.rename(columns={"flow": header}).to_csv(index=False))
