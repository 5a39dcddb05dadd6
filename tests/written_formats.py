"""One made-up forecast, written in each format with the habits of that format."""

import json
from dataclasses import dataclass

import netCDF4
import numpy as np
import openpyxl
import pandas as pd

SIZES = {"m3/s": 1.0, "m3 s-1": 1.0, "ft3 s-1": 0.3048**3, "l/s": 1e-3, "m3 hr-1": 1 / 3600}


@dataclass
class Forecast:
    flows: np.ndarray
    """In m3/s, by station, member and hour. The station "Alder" is the first."""
    starts: pd.DatetimeIndex
    """When each hour begins, in UTC."""
    hours_ahead: float = 0.0
    """The zone that it is written in."""
    unit: str = "m3/s"
    fill: float = -999.0
    is_dated_at_the_end: bool = False
    seed: int = 0

    @property
    def stations(self):
        return ["Alder", "Birch", "Cedar"][: len(self.flows)]

    @property
    def values(self):
        return self.flows / SIZES[self.unit]

    @property
    def clock(self):
        return self.starts + pd.Timedelta(hours=self.hours_ahead)

    @property
    def shift(self):
        minutes = abs(round(60 * self.hours_ahead))
        return f"{'-' if self.hours_ahead < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"

    def series(self):
        """Each station's and member's place, in a random order."""
        places = list(np.ndindex(self.flows.shape[:2]))
        return [places[k] for k in np.random.default_rng(self.seed).permutation(len(places))]

    def frame(self):
        times = [f"{time:%Y-%m-%dT%H:%M:%S}{self.shift}" for time in self.clock]
        parts = [
            pd.DataFrame(
                {
                    "time": times,
                    "station": self.stations[s],
                    "member": m + 1,
                    "flow": self.values[s, m],
                }
            )
            for s, m in self.series()
        ]
        table = pd.concat(parts).fillna(self.fill).assign(unit=self.unit)
        return table.sample(frac=1, random_state=self.seed)


def as_csv(forecast, path):
    forecast.frame().to_csv(path, index=False)


def as_parquet(forecast, path):
    table = forecast.frame()
    table = table.assign(time=pd.to_datetime(table["time"]), flow=table["flow"].astype("float32"))
    table.to_parquet(path, index=False)


def as_workbook(forecast, path):
    table, book = forecast.frame(), openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [list(table), *table.to_numpy().tolist()]:
        sheet.append(row)
    book.save(path)


def as_json(forecast, path):
    groups = forecast.frame().groupby(["station", "member"], sort=False)
    series = [
        {
            "station": station,
            "member": int(member),
            "variable": {"unit": forecast.unit},
            "points": rows[["time", "flow"]].to_dict("records"),
        }
        for (station, member), rows in groups
    ]
    path.write_text(json.dumps({"notes": [{"text": "made up"}] * 999, "series": series}))


def as_pi_xml(forecast, path):
    times = forecast.clock + pd.Timedelta(hours=int(forecast.is_dated_at_the_end))
    stamps = [f'date="{time:%Y-%m-%d}" time="{time:%H:%M:%S}"' for time in times]
    kind = "mean" if forecast.is_dated_at_the_end else "instantaneous"
    lines = [f"<TimeSeries>\n<timeZone>{forecast.hours_ahead}</timeZone>"]
    for s, m in forecast.series():
        lines.append(
            f"<series><header><type>{kind}</type>"
            f"<locationId>{forecast.stations[s]}</locationId><parameterId>Q</parameterId>"
            f"<ensembleMemberIndex>{m + 1}</ensembleMemberIndex>"
            f"<missVal>{forecast.fill}</missVal><units>{forecast.unit}</units></header>"
        )
        values = np.nan_to_num(forecast.values[s, m], nan=forecast.fill)
        lines += [
            f'    <event {own} value="{value}"/>' for own, value in zip(stamps, values, strict=True)
        ]
        lines.append("</series>")
    path.write_text("\n".join([*lines, "</TimeSeries>"]))


def as_netcdf(forecast, path):
    names = ["stations", "realization", "time"]
    order = np.random.default_rng(forecast.seed).permutation(3)
    with netCDF4.Dataset(path, "w") as data:
        for name, size in zip(
            [*names, "ends", "letters"], [*forecast.flows.shape, 2, 8], strict=True
        ):
            data.createDimension(name, size)
        time, hours = data.createVariable("time", "f8", ("time",)), np.arange(len(forecast.starts))
        time.units = f"hours since {forecast.clock[0]:%Y-%m-%d %H:%M:%S} {forecast.shift}"
        time[:] = hours + forecast.is_dated_at_the_end
        if forecast.is_dated_at_the_end:
            time.bounds = "time_bnds"
            data.createVariable("time_bnds", "f8", ("time", "ends"))[:] = np.c_[hours, hours + 1]
        data.createVariable("realization", "i4", ("realization",))[:] = 1 + np.arange(
            forecast.flows.shape[1]
        )
        data.createVariable("lat", "f8", ("stations",))[:] = 46 + np.arange(len(forecast.flows))
        station = data.createVariable("station_id", "S1", ("stations", "letters"))
        station[:] = np.array(forecast.stations, "S8").view("S1").reshape(-1, 8)
        flow = data.createVariable(
            "flow", "f4", [names[k] for k in order], fill_value=forecast.fill
        )
        flow.units = forecast.unit
        flow[:] = np.ma.masked_invalid(forecast.values.transpose(order))


WRITERS = {
    "csv": as_csv,
    "json": as_json,
    "netcdf": as_netcdf,
    "parquet": as_parquet,
    "pi-xml": as_pi_xml,
    "xlsx": as_workbook,
}
