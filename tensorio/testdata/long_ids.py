"""Writes files whose first axis has 19-digit IDs into a folder."""

import sys

import h5py
import netCDF4
import numpy as np

IDS = 1234567890123457774 + np.arange(3, dtype="i8")
X = np.ones((3, 4))


def main(folder: str) -> None:
    with h5py.File(f"{folder}/sibling.h5", "w") as f:
        f["X"], f["ids"] = X, IDS.astype(">u8")
    with h5py.File(f"{folder}/scale.h5", "w") as f:
        f["X"], f["ids"] = X, IDS
        f["ids"].make_scale("id")
        f["X"].dims[0].attach_scale(f["ids"])
    with h5py.File(f"{folder}/v73.mat", "w", userblock_size=512) as f:
        f["X"], f["axis_0"] = X.T, IDS[:, None]
        f["X"].attrs["MATLAB_class"] = np.bytes_("double")
        f["axis_0"].attrs["MATLAB_class"] = np.bytes_("int64")
    with open(f"{folder}/v73.mat", "r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    for name, form, coordinate in [
        ("cdf5", "NETCDF3_64BIT_DATA", "id"),
        ("netcdf4", "NETCDF4", "id"),
        ("auxiliary", "NETCDF4", "station"),
        ("times", "NETCDF4", "id"),
    ]:
        with netCDF4.Dataset(f"{folder}/{name}.nc", "w", format=form) as d:
            d.createDimension("id", 3)
            d.createDimension("k", 4)
            d.createVariable(coordinate, "i8", ("id",))[:] = IDS
            d.createVariable("X", "f8", ("id", "k"))[:] = X
            d["X"].coordinates = coordinate
            if name == "times":
                d["id"].units = "nanoseconds since 1970-01-01"


if __name__ == "__main__":
    main(sys.argv[1])
