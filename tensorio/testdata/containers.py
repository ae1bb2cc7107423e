"""Make MATLAB, HDF5 and netCDF files, and say what reading each must give.

    containers.py cases OUT      the files, and their list as JSON on standard output
    containers.py samples OUT    the small files that testdata/samples keeps

The entries of a netCDF file are those that the netCDF4 package reads from it, but for a float limit of another type.
"""

import itertools
import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np
import scipy.io

Cases = Iterator[dict[str, Any]]

CUBE = np.arange(60.0).reshape(3, 4, 5) ** 2
SERIALS = itertools.count()
NETCDF = {"cdf1": "NETCDF3_CLASSIC", "cdf2": "NETCDF3_64BIT_OFFSET", "cdf5": "NETCDF3_64BIT_DATA", "netcdf4": "NETCDF4"}


def case(path: Path, var: str, x: Any, axes: Any = None, warning: str = "") -> dict[str, Any]:
    entries = [repr(float(entry)) for entry in np.ma.filled(np.ma.asarray(x).astype("f8"), np.nan).ravel()]
    return {"Path": str(path), "Var": var, "Shape": np.shape(x), "Entries": entries, "Axes": axes, "Warning": warning}


def axis(name: str = "", values: Any = None, labels: Any = None) -> dict[str, Any]:
    return {"Name": name, "Values": values, "Labels": labels}


class Object:
    """A MATLAB object. A dict is a struct, and a list of columns is a cell array."""

    def __init__(self, kind: str, **fields: Any) -> None:
        self.kind, self.fields = kind, fields


def for_scipy(value: Any) -> Any:
    if isinstance(value, Object):
        record = np.empty((1, 1), dtype=[(key, object) for key in value.fields])
        for key, field in value.fields.items():
            record[key][0, 0] = for_scipy(field)
        return scipy.io.matlab.MatlabObject(record, value.kind)
    if isinstance(value, dict):
        return {key: for_scipy(field) for key, field in value.items()}
    if isinstance(value, list):
        cells = np.empty((len(value[0]), len(value)), dtype=object)
        for i, j in np.ndindex(cells.shape):
            cells[i, j] = for_scipy(value[j][i])
        return cells
    return value


def put_v73(group: Any, name: str, value: Any) -> Any:
    if isinstance(value, (Object, dict)):
        item = group.create_group(name)
        kind, fields = (value.kind, value.fields) if isinstance(value, Object) else ("struct", value)
        for key, field in fields.items():
            put_v73(item, key, field)
    elif isinstance(value, list):
        store = group.file.require_group("#refs#")
        references = [[put_v73(store, str(next(SERIALS)), cell).ref for cell in column] for column in value]
        item, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
    else:
        kind = "char" if isinstance(value, str) else "double"
        data = np.atleast_2d(np.array([ord(c) for c in value], "u2") if kind == "char" else value).T
        item = group.create_dataset(name, data=data if data.size else np.zeros(2, "u8"))
        if not data.size:
            item.attrs["MATLAB_empty"] = np.uint8(1)
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def save_v73(path: Path, variables: dict[str, Any]) -> None:
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put_v73(file, name, value)
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def matlab_cases(out: Path) -> Cases:
    def both(name: str, variables: dict[str, Any], *expected: Any) -> Cases:
        scipy.io.savemat(out / f"{name}_v5.mat", for_scipy(variables), do_compression=True)
        save_v73(out / f"{name}_v73.mat", variables)
        return (case(out / f"{name}_{version}.mat", *expected) for version in ("v5", "v73"))

    def data_set(first: float, kept: int) -> Object:
        scales = [[empty, first + np.arange(4.0), first - np.arange(5.0)], ["", "em", "ex"]]
        labels = [[[["a", "b", "c"]], "", ""], ["sample", "", ""]]
        return Object("dataset", data=first * CUBE, axisscale=scales, label=labels, includ=[[one_to(kept), one_to(4), one_to(5)]])

    def one_to(n: int) -> Any:
        return np.arange(1.0, n + 1)

    empty = np.zeros((0, 0))
    structs = {"A": {"data": CUBE, "nm": one_to(4)}, "B": {"data": -CUBE, "t": one_to(5)}}
    yield from both("structs", structs, "B.data", -CUBE, [axis(), axis(), axis("B.t", [1, 2, 3, 4, 5])])
    yield from both("stranger", {"A": structs["A"], "B": {"data": -CUBE}}, "B.data", -CUBE)
    sets = {"A": data_set(10, 2), "B": data_set(20, 3)}
    for name, first, warning in (("A", 10, "leaves out 1 of the 3 items of mode 0"), ("B", 20, "")):
        axes = [axis("sample", None, list("abc")), axis("em", [first + i for i in range(4)])]
        yield from both("sets", sets, name, first * CUBE, axes + [axis("ex", [first - i for i in range(5)])], warning)
    unfolded, size = CUBE.reshape(3, 20, order="F"), np.array([3.0, 4, 5])
    yield from both("unfolded", {"X": unfolded, "DimX": size}, "", unfolded, None, "Options.Shape 3,4,5")

    sparse = np.where(CUBE % 7 == 1, CUBE, 0)
    sptensor = Object("sptensor", subs=np.argwhere(sparse) + 1.0, vals=sparse[sparse != 0][:, None], size=size)
    yield from both("sptensor", {"X": sptensor}, "", sparse)
    yield from both("tensor", {"X": Object("tensor", data=CUBE, size=size)}, "", CUBE)
    u, core = [np.arange(2.0 * n).reshape(n, 2) - n for n in CUBE.shape], CUBE[:2, :2, :2]
    ktensor = Object("ktensor", u=[u], **{"lambda": np.array([[2.0], [3.0]])})
    yield from both("ktensor", {"X": ktensor}, "", np.einsum("r,ir,jr,kr->ijk", np.array([2, 3]), *u))
    ttensor = Object("ttensor", core=Object("tensor", data=core, size=np.full(3, 2.0)), u=[u])
    yield from both("ttensor", {"X": ttensor}, "", np.einsum("abc,ia,jb,kc->ijk", core, *u))


def hdf5_cases(out: Path) -> Cases:
    path = out / "groups.h5"
    with h5py.File(path, "w") as file:
        file["first/data"], file["first/nm"], file["second/data"] = CUBE, np.arange(4), -CUBE
        file["third/data"], file["scale"], file["packed/data"] = CUBE[:, :3, :3], [5, 1, 3], CUBE
        file["scale"].make_scale("dose")
        file["third/data"].dims[1].attach_scale(file["scale"])
        file["packed/data"].attrs.update({"scale_factor": 2.0, "_FillValue": 4.0})
    yield case(path, "first/data", CUBE, [axis(), axis("first/nm", [0, 1, 2, 3]), axis()])
    yield case(path, "second/data", -CUBE)
    yield case(path, "third/data", CUBE[:, :3, :3], [axis(), axis("dose", [5, 1, 3]), axis()])
    yield case(path, "packed/data", CUBE, None, "not applied")
    path = out / "cycle.h5"
    with h5py.File(path, "w") as file:
        file["g/data"] = CUBE
        file["g/left"], file["g/right"], file["g/soft"] = file["/"], file["g"], h5py.SoftLink("/g/soft")
    yield case(path, "", CUBE)
    path = out / "dag.h5"
    with h5py.File(path, "w") as file:  # 2**30 paths lead to the data
        group = file["/"]
        for _ in range(30):
            inner = group.create_group("left")
            group["right"], group = inner, inner
        group["data"] = CUBE
    yield case(path, "", CUBE)
    path = out / "many.h5"
    with h5py.File(path, "w") as file:
        for i in range(8000):
            file[f"d{i}"] = [i, 0]
        file["x"] = CUBE
    yield case(path, "", CUBE)


def dimension_cases(out: Path, name: str) -> Cases:
    path = out / f"grid_{name}.nc"
    with netCDF4.Dataset(path, "w", format=NETCDF[name]) as file:
        for dimension, size in {"time": None, "y": 3, "x": 3, "other": 4, "side": 2}.items():
            file.createDimension(dimension, size)
        for dimension, values in {"y": [7, 5, 6], "x": [1, 2, 3], "other": [1, 2, 3, 4]}.items():
            file.createVariable(dimension, "f4", (dimension,))[:] = values
        file.createVariable("count", "i2", ("time",))[:] = [1, 2, 3, 4]
        file.createVariable("area", "f8", ("y", "x"))[:] = 1
        file.createVariable("corners", "f8", ("y", "x", "side"))[:] = 1
        file["area"].bounds = "corners"
        file.createVariable("v", "i2", ("time", "y", "x"))[:3] = CUBE[:, :3, :3]  # the last record is unwritten
        file["v"].coordinates = "area"
    with netCDF4.Dataset(path) as file:
        yield case(path, "", file["v"][:], [axis("time"), axis("y", [7, 5, 6]), axis("x", [1, 2, 3])])


def conventions(kind: Any) -> Iterator[dict[str, Any]]:
    masks = [
        {}, {"_FillValue": kind(3)}, {"missing_value": np.array([2, 5], kind)}, {"_FillValue": kind(3), "missing_value": 4.0},
        {"valid_range": np.array([2, 90], kind), "valid_min": kind(4)}, {"valid_min": kind(3)}, {"valid_max": 5.0},
        {"valid_max": 5.1}, {"missing_value": 0.1}, {"_FillValue": np.array(-2).astype(kind)},
    ]
    packings = [
        {}, {"scale_factor": 0.1}, {"add_offset": np.float32(0.3)}, {"scale_factor": np.float32(0.1), "add_offset": 273.15},
        {"scale_factor": np.float32(0.1), "add_offset": np.float32(0.7)}, {"scale_factor": np.float32(1), "add_offset": 0.0},
    ]
    signs = [{}, {"_Unsigned": "true"}] if np.dtype(kind).kind == "i" else [{}]
    for parts in itertools.product(masks, packings, signs):
        yield {key: value for part in parts if isinstance(part, dict) for key, value in part.items()}


def entries_of(variable: Any) -> Any:
    """Read a variable. netCDF4 knows only limits of the stored type, so a double valid_max is applied here."""
    limit = getattr(variable, "valid_max", None)
    if limit is None or variable.dtype == "f8":
        return variable[:]
    variable.delncattr("valid_max")
    entries = variable[:]
    variable.valid_max = limit
    packing = [np.asarray(getattr(variable, name, neutral)) for name, neutral in (("scale_factor", 1), ("add_offset", 0))]
    packed, in_double = packing != [1, 0], any(number.dtype == "f8" for number in packing)
    beyond = np.ma.filled(entries > limit * (1 + 1e-7), False)
    if packed and (in_double or variable.dtype.kind != "f" and limit % 1):
        return np.ma.masked_where(beyond, entries)
    if variable.dtype == "f4":
        variable.valid_max = np.float32(limit)
    as_stored = variable[:]
    variable.valid_max = limit
    if packed and variable.dtype.kind != "f":  # it may be meant either way
        return np.ma.masked_where(beyond & np.ma.getmaskarray(as_stored), entries)
    return as_stored


def convention_cases(out: Path, name: str, code: str) -> Cases:
    path, kind = out / f"cf_{name}_{code}.nc", np.dtype(code).type
    stored = np.append(np.array([0, 1, 2, 3, 4, 5, 6, 100, -1, -2, 2**24 + 1]).astype(kind), kind(netCDF4.default_fillvals[code]))
    with netCDF4.Dataset(path, "w", format=NETCDF[name]) as file:
        file.createDimension("n", len(stored))
        for i, attributes in enumerate(conventions(kind)):
            variable = file.createVariable(f"v{i}", kind, ("n",), fill_value=attributes.pop("_FillValue", None))
            variable.set_auto_maskandscale(False)
            variable[:] = stored
            variable.setncatts(attributes)
    with netCDF4.Dataset(path, "a", diskless=True) as file:
        for key, variable in file.variables.items():
            yield case(path, key, entries_of(variable), [axis("n")], "*")


def cases(out: Path) -> Cases:
    yield from matlab_cases(out)
    yield from hdf5_cases(out)
    for name in NETCDF:
        yield from dimension_cases(out, name)
    for name, codes in {"cdf1": "i1 i2 i4 f4 f8", "cdf2": "i2", "cdf5": "u1 u2 u4 i8 u8", "netcdf4": "i1 u1 i2 i8 f4"}.items():
        for code in codes.split():
            yield from convention_cases(out, name, code)


def samples(out: Path) -> None:
    x = np.full((2, 3, 4), 1234.5678)
    save_v73(out / "v73.mat", {"x": x})
    with h5py.File(out / "plain.h5", "w") as file:
        file["x"] = x
    for name, form in NETCDF.items():
        with netCDF4.Dataset(out / f"{name}.nc", "w", format=form) as file:
            for dimension, size in zip("abc", (2 if name == "netcdf4" else None, 3, 4)):
                file.createDimension(dimension, size)
            file.createVariable("a", "i2", ("a",))[:] = [10, 20]
            file.createVariable("x", "f8", tuple("abc"), fill_value=-1)[:] = x


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # netCDF4 warns of the attributes that it passes over
    if sys.argv[1] == "samples":
        samples(Path(sys.argv[2]))
    else:
        json.dump(list(cases(Path(sys.argv[2]))), sys.stdout)
