"""Time TensorLy, pyttb and compiled peers against cpd, on the same file and to the same error.

    PYTHONPATH=... python3 bench/peers/peers.py FILE.npy --rank R [--bin bin] [--nonneg] [--peer NAME=COMMAND]

A peer that cannot be imported is skipped. Each gets its best case: the memory
order that it prefers, its better start, line search if that helps, the better
thread count, and exactly as many iterations as it needs to reach our error.
Only ALS is timed, so pyttb is skipped on a tensor with gaps: its cp_als takes no mask.
With --nonneg only TensorLy's HALS is, which takes none either.
FILE may be "swamp" for a generated 100x100x100 tensor (nu 0.5, 40 dB).

A compiled peer, such as CP-CALS, is a program of yours that is run as

    COMMAND FILE.npy RANK NONNEG TARGET_ERROR MOST_SECONDS

The file is float64 in C order, with NaN for a gap, and NONNEG is 0 or 1.
OPENBLAS_NUM_THREADS and OMP_NUM_THREADS hold the thread count. For each of its
settings it prints a line of JSON, {"setting": ..., "seconds": ..., "error": ...}:
its shortest run that reaches the target's relative error, or its last try.
"""

import argparse
import importlib
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

# A solver runs some iterations and returns its weights and factors.
Solver = Callable[[int], tuple[np.ndarray, list[np.ndarray]]]
Row = dict[str, Any]


def swamp(rank: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    factors = []
    for _ in range(3):
        u = np.linalg.qr(rng.standard_normal((100, rank)))[0]
        factors.append(np.hstack([u[:, :1], u[:, :1] + 0.5 * u[:, 1:]]))
    x = np.einsum("ir,jr,kr->ijk", *factors)
    noise = rng.standard_normal(x.shape)
    return x + 0.01 * np.linalg.norm(x) / np.linalg.norm(noise) * noise


def rel_error(x: np.ndarray, weights: np.ndarray, factors: list[np.ndarray]) -> float:
    model = weights * factors[0]
    for factor in factors[1:-1]:
        model = model[..., None, :] * factor
    return float(np.sqrt(np.nansum((x - model @ factors[-1].T) ** 2) / np.nansum(x**2)))


def tensorly_hals_settings(x: np.ndarray, rank: int) -> Iterator[tuple[str, Solver]]:
    hals = importlib.import_module("tensorly.decomposition").non_negative_parafac_hals
    if np.isnan(x).any():
        print("skipping tensorly: non_negative_parafac_hals takes no mask for the gaps", file=sys.stderr)
        return
    for init in ("svd", "random"):

        def solve(iterations: int, init: str = init) -> Any:
            return hals(x, rank, n_iter_max=iterations, init=init, tol=0, random_state=0)

        yield f"hals init={init}", solve


def tensorly_settings(x: np.ndarray, rank: int) -> Iterator[tuple[str, Solver]]:
    parafac = importlib.import_module("tensorly.decomposition").parafac
    mask = ~np.isnan(x) if np.isnan(x).any() else None
    filled = np.ascontiguousarray(np.nan_to_num(x))
    for init in ("svd", "random"):
        for search in (True, False):

            def solve(iterations: int, init: str = init, search: bool = search) -> Any:
                # Its line search needs the errors that a tolerance makes it compute.
                return parafac(filled, rank, n_iter_max=iterations, init=init, linesearch=search,
                               tol=1e-300 if search or mask is not None else 0, mask=mask, random_state=0)

            yield f"init={init} linesearch={search}", solve


def pyttb_settings(x: np.ndarray, rank: int) -> Iterator[tuple[str, Solver]]:
    ttb = importlib.import_module("pyttb")
    if np.isnan(x).any():
        print("skipping pyttb: cp_als takes no mask for the gaps, and gcp_opt is not timed", file=sys.stderr)
        return
    tensor = ttb.tensor(np.asfortranarray(x))
    for init in ("nvecs", "random"):

        def solve(iterations: int, init: str = init) -> Any:
            np.random.seed(0)
            model = ttb.cp_als(tensor, rank, stoptol=0, maxiters=iterations, init=init, printitn=0)[0]
            return model.weights, model.factor_matrices

        yield f"init={init}", solve


# The settings of each Python peer, without and with non-negativity.
LIBRARIES = {"tensorly": (tensorly_settings, tensorly_hals_settings), "pyttb": (pyttb_settings, None)}


def time_to_error(x: np.ndarray, solve: Solver, target: float, limit: float) -> tuple[float, float]:
    """Return the seconds and error of the shortest run that reaches target, to 5%, or of the last try."""

    def run(iterations: int) -> tuple[float, float]:
        began = time.perf_counter()
        weights, factors = solve(iterations)
        return time.perf_counter() - began, rel_error(x, weights, factors)

    low, high = 0, 8
    while (best := run(high))[1] > target:
        if best[0] > limit:
            return best
        low, high = high, 2 * high
    while high - low > max(1, high // 20):
        middle = (low + high) // 2
        if (tried := run(middle))[1] <= target:
            high, best = middle, tried
        else:
            low = middle
    return min([best] + [run(high) for _ in range(min(20, int(1 / best[0])))])


def measure_library(name: str, path: str, rank: int, nonneg: bool, target: float, limit: float) -> Iterator[Row]:
    x, settings = np.load(path).astype(float), LIBRARIES[name][nonneg]
    if settings is None:
        print(f"skipping {name}: its ALS has no non-negative form", file=sys.stderr)
        return
    try:
        for label, solve in settings(x, rank):
            seconds, error = time_to_error(x, solve, target, limit)
            if error <= target:
                limit = min(limit, seconds)
            yield {"setting": label, "seconds": seconds, "error": error}
    except ImportError as error:
        print(f"skipping {name}: {error}", file=sys.stderr)


def run(*command: object, threads: int = 1) -> str:
    env = dict(os.environ, OPENBLAS_NUM_THREADS=str(threads), OMP_NUM_THREADS=str(threads))
    return subprocess.run(list(map(str, command)), env=env, check=True, stdout=subprocess.PIPE, text=True).stdout


def time_cpd(args: argparse.Namespace) -> tuple[float, float, float]:
    """Return our error, and our seconds in a warm process and in a new one, each the best of five fits."""
    options = ["--threads", 1, "--json"] + ["--nonneg"] * args.nonneg
    cold = min((json.loads(run(args.bin / "cpd", "fit", args.file, "--rank", args.rank, *options)) for _ in range(5)),
               key=lambda fit: fit["seconds"])
    warm = json.loads(run(args.bin / "cpdbench", "measured", args.file, "--ranks", ",".join([str(args.rank)] * 5), *options))
    return cold["rel_error"], min(row["seconds"] for row in warm["rows"]), cold["seconds"]


def time_peer(name: str, args: argparse.Namespace, target: float, threads: int) -> list[Row]:
    """Run a peer in a process of its own, since OpenBLAS reads its thread count once."""
    if name in args.peer:
        command = [*args.peer[name], args.file, args.rank, int(args.nonneg), target, args.seconds]
    else:
        command = [sys.executable, __file__, args.file, "--rank", args.rank, "--only", name, "--target", target,
                   "--seconds", args.seconds] + ["--nonneg"] * args.nonneg
    rows = []
    for line in filter(str.strip, run(*command, threads=threads).splitlines()):
        try:
            row = json.loads(line)
            rows.append({"setting": row["setting"], "seconds": float(row["seconds"]),
                         "error": float(row["error"]), "reached": float(row["error"]) <= target})
        except (ValueError, KeyError, TypeError):
            sys.exit(f"{name} printed {line!r}, which is not JSON with a setting, seconds and an error")
    return rows


def compare(names: list[str], args: argparse.Namespace) -> None:
    error, warm, cold = time_cpd(args)
    print(f"cpd: error {error:.9g} in {warm:.3g} s ({cold:.3g} s in a new process)")
    for name in names:
        rows = []
        for threads in args.threads:
            for row in time_peer(name, args, error * (1 + args.slack), threads):
                rows.append(row)
                print(f"{name} {row['setting']} threads={threads}: error {row['error']:.9g} in {row['seconds']:.3g} s"
                      + ("" if row["reached"] else " (not reached)"))
        if rows:
            best = min(rows, key=lambda row: (not row["reached"], row["seconds"]))
            at_least = "" if best["reached"] else "at least "
            print(f"speed-up over the fastest setting of {name}: {at_least}{best['seconds'] / warm:.3g} "
                  f"({best['seconds'] / cold:.3g} in a new process)")


def named_command(text: str) -> tuple[str, list[str]]:
    name, _, command = text.partition("=")
    if not name or not command.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=COMMAND")
    return name, shlex.split(command)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file")
    parser.add_argument("--rank", type=int, required=True)
    parser.add_argument("--nonneg", action="store_true", help="keep the factors non-negative")
    parser.add_argument("--bin", type=Path, default=Path("bin"), help="the folder of cpd and cpdbench")
    parser.add_argument("--threads", type=int, nargs="+", default=sorted({1, os.cpu_count() or 1}), help="of the peers")
    parser.add_argument("--peer", type=named_command, action="append", default=[], metavar="NAME=COMMAND",
                        help="a compiled peer; may be repeated")
    parser.add_argument("--only", metavar="NAME", help="time this peer alone")
    parser.add_argument("--seconds", type=float, default=15, help="give up a setting once a run takes longer (default 15)")
    parser.add_argument("--slack", type=float, default=1e-7,
                        help="how far a peer may stay above our error, relatively (default 1e-7)")
    parser.add_argument("--target", type=float, help="only time the Python peers to this error, and print lines of JSON")
    args = parser.parse_args()
    args.peer = dict(args.peer)
    names = list(LIBRARIES | args.peer)
    if args.only is not None:
        if args.only not in names:
            parser.error(f"--only is {args.only!r}, and must be one of {', '.join(names)}")
        names = [args.only]
    if not (args.seconds > 0 and args.slack >= 0):
        parser.error("--seconds must be positive, and --slack not negative")
    if args.target is not None:
        for name in filter(LIBRARIES.__contains__, names):
            for row in measure_library(name, args.file, args.rank, args.nonneg, args.target, args.seconds):
                print(json.dumps({"peer": name} | row))
        return
    with tempfile.TemporaryDirectory() as folder:
        try:
            x = swamp(args.rank) if args.file == "swamp" else np.load(args.file)
            if np.iscomplexobj(x):
                parser.error("the peers are timed on real tensors only")
            args.file = str(Path(folder, "tensor.npy"))
            np.save(args.file, np.ascontiguousarray(x, dtype=float))
            compare(names, args)
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(str(error))


if __name__ == "__main__":
    main()
