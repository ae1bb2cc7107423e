"""Make netCDF files as other programs do, or check the ones that were written from them.

    conventions.py make FOLDER FORMAT
    conventions.py check FOLDER
"""

import os
import sys
from typing import Any

import netCDF4
import numpy as np

CALENDARS = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]
EPOCHS = ["days since 1500-02-28", "hours since 1900-1-1 00:00:00 +01:00", "minutes since 2000-02-27 12:00"]
TYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4"]


def variable(file: Any, name: str, code: str, dimensions: Any, values: Any, **attributes: Any) -> None:
    v = file.createVariable(name, code, dimensions, fill_value=attributes.pop("_FillValue", None))
    v.set_auto_maskandscale(False)
    v[...] = values
    v.setncatts(attributes)


def dates(calendar: str) -> Any:
    return netCDF4.num2date(np.arange(3) * 36, "hours since 2000-02-28", calendar)


def make(form: str) -> None:
    with netCDF4.Dataset("limits.nc", "w", format=form) as file:
        file.createDimension("n", 4)
        tenth, stored = np.float32(0.1), [-1, 3, 1000, 1001]
        variable(file, "range", "i2", "n", stored, scale_factor=tenth, valid_range=np.array([0, 100], "f4"))
        variable(file, "ends", "i2", "n", stored, scale_factor=tenth, valid_min=np.float32(0), valid_max=np.float32(100))
        variable(file, "rounded", "i2", "n", stored, scale_factor=0.1, valid_range=[0.0, 0.3])
        variable(file, "stored", "i2", "n", stored, scale_factor=tenth, valid_range=np.array([0, 100], "i2"))
        variable(file, "doubtful", "i2", "n", stored, scale_factor=tenth, valid_range=[0.0, 100.0])
        variable(file, "double", "f4", "n", [1, -999.9, 1e20, 2], missing_value=[-999.9, 1e20])
        variable(file, "float", "f8", "n", [1, -999.9, 1e20, 2], missing_value=np.float32(1e20))
        variable(file, "limit", "f4", "n", [0, 0.1, 0.2, 1e20], valid_max=0.1)
    for calendar in CALENDARS:
        for i, (date, units) in enumerate(zip(dates(calendar), EPOCHS)):  # a scalar time, and a packing, for each file
            with netCDF4.Dataset(f"{calendar}_{i}.nc", "w", format=form) as file:
                file.createDimension("x", 2)
                variable(file, "time", "f8", (), netCDF4.date2num(date, units, calendar), units=units, calendar=calendar)
                variable(file, "heat", "i2", "x", [2 * 2**i * i, -9], scale_factor=np.float32(0.5**i), _FillValue=-9,
                         units="K", coordinates="time")
    with netCDF4.Dataset("types.nc", "w", format="NETCDF3_64BIT_DATA" if form != "NETCDF4" else form) as file:
        file.createDimension("n", 3)
        for code in TYPES:
            variable(file, code, code, "n", [0, 5, 100], _FillValue=5, scale_factor=0.25, add_offset=1.0, units="m s-1")


def check() -> None:
    for calendar in CALENDARS:
        with netCDF4.Dataset(f"{calendar}.nc") as file:
            time, heat = file["time"], file["heat"]
            assert list(netCDF4.num2date(time[:], time.units, time.calendar)) == list(dates(calendar)), calendar
            assert (heat.units, heat.dtype, heat[:].tolist()) == ("K", "f4", [[0, None], [2, None], [4, None]]), heat[:]
    for code in TYPES:
        with netCDF4.Dataset(f"{code}.nc") as file:
            v = file[code]
            assert (v.dtype, v.units, v.scale_factor, v[:].tolist()) == (code, "m s-1", 0.25, [1, None, 26]), (code, v[:])


if __name__ == "__main__":
    os.chdir(sys.argv[2])
    if sys.argv[1] == "make":
        make(sys.argv[3])
    else:
        check()
