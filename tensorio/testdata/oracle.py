"""Write every numeric array in some files as SciPy, NumPy and h5py read it.

    oracle.py OUT FOLDER...

Each array goes to OUT/N.bin as row-major complex128, and the list to standard
output as JSON. A few files of kinds that the folders lack are made in OUT first.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import scipy.sparse

Arrays = Iterator[tuple[str, np.ndarray]]


def field(name: str, index: int, count: int, key: str) -> str:
    return f"{name}.{key}" if count == 1 else f"{name}({index + 1}).{key}"


def in_matlab(name: str, value: Any) -> Arrays:
    if scipy.sparse.issparse(value):
        yield name, value.toarray()
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        yield name, value
    elif isinstance(value, np.ndarray) and value.dtype.kind in "OV":
        for i, element in enumerate(value.ravel("F")):
            for key in value.dtype.names or ():
                yield from in_matlab(field(name, i, value.size, key), element[key])
            if value.dtype.kind == "O":
                yield from in_matlab(f"{name}{{{i + 1}}}", element)


def in_v73(name: str, item: Any) -> Arrays:
    if isinstance(item, h5py.Group):
        for key, member in item.items():
            if isinstance(member, h5py.Dataset) and member.dtype == object:
                for i, reference in enumerate(member[()].ravel()):
                    yield from in_v73(field(name, i, member.size, key), item.file[reference])
            elif not key.startswith("#"):
                yield from in_v73(f"{name}.{key}".lstrip("."), member)
    elif "MATLAB_empty" not in item.attrs and item.attrs["MATLAB_class"] != b"char":
        value = item[()]
        yield name, (value["real"] + 1j * value["imag"] if value.dtype.names else value).T


def in_hdf5(group: Any) -> Arrays:
    for item in group.values():
        if isinstance(item, h5py.Group):
            yield from in_hdf5(item)
        elif item.dtype.kind in "biufc":
            yield item.name, item[()]


def arrays_in(path: Path) -> Arrays:
    if path.suffix == ".npy":
        yield "", np.load(path)
    elif path.suffix == ".npz":
        yield from ((name, value) for name, value in np.load(path).items() if value.dtype.kind in "biufc")
    elif path.suffix == ".h5":
        yield from in_hdf5(h5py.File(path))
    elif path.suffix == ".mat" and h5py.is_hdf5(path):
        yield from in_v73("", h5py.File(path))
    elif path.suffix == ".mat":
        for name, value in scipy.io.loadmat(str(path)).items():
            if not name.startswith("__"):
                yield from in_matlab(name, value)


def make_files(folder: Path) -> None:
    x = np.random.default_rng(0).standard_normal((3, 4, 5))
    kinds = {"x": x, "z": x + 1j * x[::-1], "single": x.astype("f4"), "short": (100 * x).astype(">i2"), "mask": x > 0}
    scipy.io.savemat(folder / "nested.mat", {"s": {"inner": kinds}}, do_compression=True)
    with h5py.File(folder / "plain.h5", "w") as file:
        for name, value in kinds.items():
            file.create_dataset(f"run/{name}", data=value, compression="gzip", chunks=(2, 2, 2))


def main() -> None:
    out, listed = Path(sys.argv[1]), []
    make_files(out)
    for path in sorted(path for folder in sys.argv[1:] for path in Path(folder).rglob("*")):
        for name, value in arrays_in(path):
            listed.append({"Path": str(path), "Var": name, "Shape": value.shape, "Complex": np.iscomplexobj(value)})
            np.array(value, dtype="<c16", order="C").tofile(out / f"{len(listed) - 1}.bin")
    json.dump(listed, sys.stdout)


if __name__ == "__main__":
    main()
