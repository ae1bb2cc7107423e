"""Time TensorLy and pyttb against cpd, on the same file and to the same error.

    PYTHONPATH=... python3 bench/peers/peers.py FILE.npy --rank R [--bin bin]

A peer that cannot be imported is skipped. Each gets its best case: the memory
order that it prefers, its better start, line search if that helps, the better
thread count, and exactly as many iterations as it needs to reach our error.
FILE may be "swamp" for a generated 100x100x100 tensor (nu 0.5, 40 dB).
"""

import argparse
import importlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

SAME_ERROR = 1e-7  # a peer may stay this much above our error, relatively
MOST_SECONDS = 15.0  # a setting is given up once a run takes longer

# A solver runs some iterations and returns its weights and factors.
Solver = Callable[[int], tuple[np.ndarray, list[np.ndarray]]]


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
        return
    tensor = ttb.tensor(np.asfortranarray(x))
    for init in ("nvecs", "random"):

        def solve(iterations: int, init: str = init) -> Any:
            np.random.seed(0)
            model = ttb.cp_als(tensor, rank, stoptol=0, maxiters=iterations, init=init, printitn=0)[0]
            return model.weights, model.factor_matrices

        yield f"init={init}", solve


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


def measure_peers(path: str, rank: int, target: float) -> list[dict[str, Any]]:
    x, rows = np.load(path).astype(float), []
    for name, settings in (("tensorly", tensorly_settings), ("pyttb", pyttb_settings)):
        limit = MOST_SECONDS
        try:
            for label, solve in settings(x, rank):
                seconds, error = time_to_error(x, solve, target, limit)
                if error <= target:
                    limit = min(limit, seconds)
                rows.append({"peer": name, "setting": label, "seconds": seconds, "error": error, "reached": error <= target})
        except ImportError as error:
            print(f"skipping {name}: {error}", file=sys.stderr)
    return rows


def run_json(*command: object, threads: int = 1) -> Any:
    env = dict(os.environ, OPENBLAS_NUM_THREADS=str(threads), OMP_NUM_THREADS=str(threads))
    return json.loads(subprocess.run(list(map(str, command)), env=env, check=True, stdout=subprocess.PIPE).stdout)


def compare(path: str, rank: int, binaries: Path, thread_counts: list[int]) -> None:
    cold = min((run_json(binaries / "cpd", "fit", path, "--rank", rank, "--threads", 1, "--json") for _ in range(5)),
               key=lambda fit: fit["seconds"])
    warm = run_json(binaries / "cpdbench", "throughput", "--input", path, "--rank", rank,
                    "--only", "callers=1 ", "--quick", "--json")["rows"][0]["seconds"]
    print(f"cpd: error {cold['rel_error']:.9g} in {warm:.3g} s ({cold['seconds']:.3g} s in a new process)")
    rows = []
    for threads in thread_counts:  # OpenBLAS reads its thread count once, so each needs a process
        target = cold["rel_error"] * (1 + SAME_ERROR)
        for row in run_json(sys.executable, __file__, path, "--rank", rank, "--target", target, threads=threads):
            rows.append(row)
            print(f"{row['peer']} {row['setting']} threads={threads}: error {row['error']:.9g} in {row['seconds']:.3g} s"
                  + ("" if row["reached"] else " (not reached)"))
    if rows:
        best = min(rows, key=lambda row: (not row["reached"], row["seconds"]))
        at_least = "" if best["reached"] else "at least "
        print(f"speed-up over the fastest: {at_least}{best['seconds'] / warm:.3g} "
              f"({best['seconds'] / cold['seconds']:.3g} in a new process)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file")
    parser.add_argument("--rank", type=int, required=True)
    parser.add_argument("--bin", type=Path, default=Path("bin"), help="the folder of cpd and cpdbench")
    parser.add_argument("--threads", type=int, nargs="+", default=sorted({1, os.cpu_count() or 1}), help="of the peers")
    parser.add_argument("--target", type=float, help="only time the peers to this error, and print JSON")
    args = parser.parse_args()
    if args.target is not None:
        json.dump(measure_peers(args.file, args.rank, args.target), sys.stdout)
        return
    with tempfile.TemporaryDirectory() as folder:
        if args.file == "swamp":
            args.file = str(Path(folder, "swamp.npy"))
            np.save(args.file, swamp(args.rank))
        compare(args.file, args.rank, args.bin, args.threads)


if __name__ == "__main__":
    main()
