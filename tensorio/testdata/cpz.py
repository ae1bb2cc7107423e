"""A reader of .cpz stores that follows docs/store-format.md, and shares no code with package store.

    python3 cpz.py FOLDER STORE...

writes each variable's entries to FOLDER/STORE.NUMBER as row-major float64, and prints as JSON what the indexes say, and how
often each part of the format was met. It is slow, and meant for small files that are sound.
"""
import bisect
import itertools
import json
import math
import os
import struct
import sys
import zlib
from collections import Counter
from typing import Any, Iterator, NamedTuple, Sequence

import numpy as np

Array = Any
f32 = np.float32
TYPES = "float32 float64 float16 bool int8 uint8 int16 uint16 int32 uint32 int64 uint64".split()
met: Counter[str] = Counter()


def meet(part: str, there: object = True) -> bool:
    """Counts a part of the format if it is there. One that never is stays in the count, with 0."""
    met[part] += bool(there)
    return bool(there)


def need(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"damaged store: {what}")


def crc_of_byte(c: int) -> int:
    for _ in range(8):
        c = c >> 1 ^ 0x82F63B78 * (c & 1)
    return c


CRC = [crc_of_byte(c) for c in range(256)]


def check(label: Sequence[int], data: bytes) -> int:
    varints = bytearray()
    for v in label:
        while v > 127:
            varints.append(v & 127 | 128)
            v >>= 7
        varints.append(v)
    c = 0xFFFFFFFF
    for byte in varints + data:
        c = c >> 8 ^ CRC[c & 255 ^ byte]
    return c ^ 0xFFFFFFFF


class Bytes:
    """Reads the format's terms from an offset on."""

    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data, self.at = data, at

    def left(self) -> int:
        return len(self.data) - self.at

    def take(self, n: int) -> bytes:
        need(n <= self.left(), "too few bytes")
        self.at += n
        return self.data[self.at - n:self.at]

    def fixed(self, n: int) -> int:
        return int.from_bytes(self.take(n), "little")

    def varint(self) -> int:
        byte = self.fixed(1)
        return byte if byte < 128 else byte - 128 + (self.varint() << 7)

    def real(self) -> float:
        return struct.unpack("<d", self.varint().to_bytes(8, "big"))[0]

    def floats(self, F: Any, n: int) -> Array:
        return np.frombuffer(self.take(n * F().itemsize), np.dtype(F).newbyteorder("<"))

    def text(self) -> bytes:
        return self.take(self.varint())

    def names(self) -> dict[str, Any]:
        return {key: self.text().decode() for key in ("Name", "Units", "Calendar")}

    def guarded(self, n: int, *label: int) -> "Bytes":
        data = self.take(n)
        need(self.fixed(4) == check(label, data), f"check{label}")
        return Bytes(data)

    def block(self, *label: int) -> "Bytes":
        return self.guarded(self.varint(), *label)

    def deflated(self) -> bytes:
        n, data = self.varint(), self.text()
        return zlib.decompress(data, -15) if meet("DEFLATE", len(data) != n) else data


class Bits:
    """Reads bits from each byte's lowest, and takes a byte only when it needs one."""

    def __init__(self, source: Bytes) -> None:
        self.source, self.held, self.count = source, 0, 0

    def take(self, n: int) -> int:
        while self.count < n:
            self.held |= self.source.fixed(1) << self.count
            self.count += 8
        bits, self.held, self.count = self.held & (1 << n) - 1, self.held >> n, self.count - n
        return bits


def signed(u: int) -> int:
    return -(u + 1) // 2 if u & 1 else u // 2


def cut(n: int, parts: int) -> list[range]:
    starts = [i * (n // parts) + min(i, n % parts) for i in range(parts + 1)]
    return [range(a, b) for a, b in zip(starts, starts[1:])]


def rotated(modes: Sequence[Any], f: int) -> list[Any]:
    return [*modes[f:], *modes[:f]]


def unrotated(x: Array, f: int) -> Array:
    return x.transpose(rotated(range(x.ndim), -f))


def as_zyx(shape: Sequence[int]) -> tuple[int, int, int]:
    *others, y, x = [1, 1] + [n for n in shape if n > 1]
    return math.prod(others), y, x


# The stream.

def shift_of(c: int) -> int:
    return 1 if c < 40 else 2 + (c - 40) // 4


def symbols(shift: int) -> list[tuple[int, int]]:
    """The base and the count of plain bits of each symbol."""
    bits = [shift + more for more in [0] * 8 + [1, 1, 1, 2, 3, 4, 6]]
    if shift == 1:
        bits[0] = 0
    return [*zip(itertools.accumulate((1 << b for b in bits), initial=0), bits), (0, 23)]


SYMBOLS = [symbols(shift) for shift in range(shift_of(111) + 1)]


def prior(table: int) -> list[int]:
    c = table // 2
    mu, shift = ((17 + 2 * (c % 8)) * 2.0 ** (c // 8 - 8) - 1 / 16, shift_of(c)) if table < 96 else (1 / 16, 1)
    sigma, tails = 3.25 * math.sqrt(mu) + 7.5 * mu * mu, [1.0]
    for base, bits in SYMBOLS[shift][:15]:
        p = sigma / (sigma + (base + 2 ** bits + 1) / 2 - (0.5 + table % 2 / 4))
        for _ in range(3):
            p *= p
        tails.append(p)
    return [int(40960 * (a - b)) for a, b in zip(tails, tails[1:] + [0.0])]


PRIORS = [prior(table) for table in range(98)]


def starts_of(table: int, counts: list[int]) -> list[int]:
    sums = list(itertools.accumulate(256 * n + p for n, p in zip(counts, PRIORS[table])))
    return [0] + [j + 1 + (n * ((16368 << 32) // sums[15] + 1) >> 32) for j, n in enumerate(sums)]


class Stream:
    def __init__(self, source: Bytes) -> None:
        self.plain, self.source = Bits(Bytes(source.text())), source
        self.states = [source.fixed(4) for _ in range(4)]
        self.counts = [[0] * 16 for _ in range(98)]
        self.starts = [starts_of(table, counts) for table, counts in enumerate(self.counts)]
        self.used: set[int] = set()
        self.read, self.due, self.wait = 0, 128, 128

    def renew(self) -> None:
        if not meet("renewal", self.read >= self.due):
            return
        for table in self.used:
            self.starts[table] = starts_of(table, self.counts[table])
            if meet("halved counts", sum(self.counts[table]) > 1024):
                self.counts[table] = [n // 2 for n in self.counts[table]]
        self.used.clear()
        meet("renewal after the longest wait", self.wait == 1 << 14)
        self.wait = min(128 + self.read // 2, 1 << 14)
        self.due = self.read + self.wait

    def level(self, table: int, shift: int) -> int:
        x, starts = self.states[self.read % 4], self.starts[table]
        j = bisect.bisect_right(starts, x & 16383) - 1
        x = (starts[j + 1] - starts[j]) * (x >> 14) + (x & 16383) - starts[j]
        self.states[self.read % 4] = x if x >> 16 else x << 16 | self.source.fixed(2)
        self.read += 1
        self.counts[table][j] += 1
        self.used.add(table)
        meet("symbol 15", j == 15)
        base, bits = SYMBOLS[shift][j]
        return signed(base + self.plain.take(bits))

    def close(self) -> None:
        need(self.states == [1 << 16] * 4 and not self.plain.source.left(), "the stream's end")


# Arrays.

class Mode(NamedTuple):
    size: int
    period: int = 0
    gains: Array = None


def blurred(x: Array, modes: Sequence[Mode]) -> Array:
    for axis in reversed(range(x.ndim)):
        n, p, total = x.shape[axis], modes[axis].period or 2, np.zeros_like(x)
        for step, weight in (0, 9 / 16), (-1, 1 / 8), (1, 1 / 8), (-p, 3 / 32), (p, 3 / 32):
            at = np.arange(n) + step
            inside = (0 <= at) & (at < n)
            near = x.take(np.where(inside, at, np.arange(n)), axis)
            total += f32(weight) * (near * inside if axis == x.ndim - 1 else near)
        x = total
    return x


def class_of(mean: Array) -> Array:
    return np.minimum(((mean + f32(1 / 16)).view(np.int32) - f32(1 / 16).view(np.int32)) >> 20, 111)


def read_array(stream: Stream, modes: Sequence[Mode], trellis: bool = False) -> Array:
    """Returns the points, as integers."""
    kept = [m for m in modes if m.size > 1]
    kept = [Mode(1)] * (2 - len(kept)) + kept
    n = kept[-1].size
    padded = -(-n // 8) * 8
    states, points = [0] * n, list[int]()

    def read_point(x: int, c: int | None, coded: bool = True) -> float:
        """Takes a point of class c, or None in a row's quiet end, and returns its size."""
        s = states[x]
        table, shift = (97, 1) if c is None else (2 * (c if c < 40 else 40 + c % 8) + (s & 1), shift_of(c))
        v = stream.level(table, shift) if coded else 0
        if trellis:
            states[x] = s >> 1 ^ 5 * (s & 1) ^ 2 * (v & 1)
        magnitude = max(2 * abs(v) - (s & 1), 0)
        points.append(magnitude if v > 0 else -magnitude)
        return math.sqrt(magnitude / 2)

    def read_row(mean: Array) -> Array:
        sizes = np.zeros(padded, f32)
        if not points:
            c = 8 * stream.level(96, 5) + 4
            for first in range(0, n, 8):
                stream.renew()
                for x in range(first, min(first + 8, n)):
                    sizes[x] = read_point(x, c)
                c = int(class_of(sizes[first:first + 8].cumsum()[-1] / f32(8)))
            return sizes
        stream.renew()
        classes = class_of(mean).tolist()
        busy = coded = max((x // 8 * 8 + 8 for x, c in enumerate(classes) if c), default=0)
        if meet("quiet end of a row", busy < padded):
            coded += 8 * stream.level(96, 1)
        meet("levels in a quiet end", coded > busy)
        meet("class of 40 or more", max(classes) >= 40)
        sizes[:n] = [read_point(x, classes[x] if x < busy else None, x < coded) for x in range(n)]
        return sizes

    def read_slices(k: int, so_far: Array, used: float) -> Array:
        """Reads all slices along mode k, given the sum of the earlier modes and of their plain weights. Returns the sizes."""
        size, p, gains = kept[k]
        lags = ((1, 1), (2, 1 / 4), (p, 2), (2 * p, 5 / 8)) if p else ((1, 3 / 2), (2, 7 / 8), (3, 5 / 8), (4, 3 / 8))
        last, sizes, blurs = k == len(kept) - 2, np.zeros_like(so_far), list[Array]()
        for i in range(size):
            terms = [(lag, weight) for lag, weight in lags if lag <= i]
            weights = used + sum(weight for _, weight in terms)
            share = f32(1) / f32(weights) if last and weights else f32(1)
            total = so_far[i] * share
            for lag, weight in terms:
                factor = f32(weight) if gains is None else f32(weight) * gains[i] / gains[i - lag]
                total += factor * share * blurs[i - lag]
            sizes[i] = read_row(total) if last else read_slices(k + 1, total, weights)
            blurs.append(blurred(sizes[i], kept[k + 1:]))
        return sizes

    read_slices(0, np.zeros([m.size for m in kept[:-1]] + [padded], f32), 0)
    return np.array(points).reshape([m.size for m in modes])


# Tucker models.

def product(a: Array, x: Array) -> Array:
    """A matrix times the first mode of x, with each sum in order."""
    return sum(np.multiply.outer(column, row) for column, row in zip(a.T, x))


def length(v: Array) -> float:
    return math.sqrt((v.astype(float) ** 2).cumsum()[-1])


def reflect(x: Array, v: Array) -> None:
    if norm := length(v):
        u = v.astype(float)
        u[0] += -norm if v[0] < 0 else norm
        u *= 1 / math.sqrt(norm * (norm + abs(v[0])))
        x -= np.outer(u, product(u[None], x))


def cos_pi(a: Array, b: int = 1) -> Array:
    """The cosine of πa/b."""
    a = abs(a - 2 * b * np.rint(a / (2 * b)))
    x, c = np.pi * (np.minimum(a, b - a) / b), 1
    for k in range(22, 0, -2):
        c = 1 - c * (x * x / (k * (k - 1)))
    return np.where(2 * a > b, -c, c)


def cosines(n: int, blocks: int, window: int) -> Array:
    C, h = np.zeros((n, n)), n // blocks // 2

    def rise(i: Array) -> Array:
        t = (i + 0.5) / max(h, 1)
        return np.where(i >= h, 1, cos_pi((t + window / 32 * cos_pi(t - 0.5) - 1) / 4))

    for number, block in enumerate(cut(n, blocks)):
        m, first, last = len(block), number == 0, number == blocks - 1
        i, k = np.arange(0 if first else -h, m if last else m + h), np.arange(m)[:, None]
        weights = math.sqrt(2 / m) * (1 if first else rise(i)) * (1 if last else rise(m - 1 - i))
        functions = weights * cos_pi((2 * k + (not last)) * (2 * i + 1), 4 * m)
        if last:
            functions[0] *= math.sqrt(0.5)
        if m > 1:
            reflect(functions, functions.cumsum(1)[:, -1])
        C[block.start + i, k * blocks + number] = functions
    return C


def read_tucker(source: Bytes, shape: Sequence[int], F: Any) -> tuple[Array, Stream]:
    more_layers, f = divmod(source.varint(), 8)
    meet("rotated core", f)
    meet("two layers", more_layers == 1)
    meet("three layers", more_layers == 2)
    plans = [(source.varint(), source.varint(), *divmod(source.varint(), 10)) for _ in shape]
    stream, modes, bases = Stream(source), [], []
    for n, (rank, blocks, own, window) in zip(shape, plans):
        basis, gains = np.eye(n, rank), None
        meet("window", blocks > 1 and window)
        meet("uneven blocks", n % blocks)
        if meet("own vectors", own):
            vectors = read_array(stream, [Mode(own), Mode(n)])
            gains = [f32(math.sqrt(1 + length(vectors[min(j, own - 1)]))) for j in range(rank)]
            for j in reversed(range(own)):
                reflect(basis[j:], vectors[j, :n - j])
        if not meet("own vectors without cosines", own and blocks == n):
            basis = product(cosines(n, blocks, window), basis) if own else cosines(n, blocks, window)[:, :rank]
        meet("own vectors with a period", own and 2 < blocks < n and 2 * own < rank)
        modes.append(Mode(rank, blocks if meet("period", 2 < blocks < n and 2 * own < rank) else 0, gains))
        bases.append(basis.astype(F))
    layers = [read_array(stream, rotated(modes, f), layer == more_layers) for layer in range(more_layers + 1)]
    y = unrotated(sum(layer.astype(F) * F(2 ** (19 * i)) for i, layer in enumerate(reversed(layers))), f)
    for basis in reversed(bases):
        y = product(basis, np.moveaxis(y, -1, 0))
    return y, stream


# Predictions.

def read_prediction(source: Bytes, shape: Sequence[int], F: Any) -> tuple[Array, Stream]:
    f, top = source.varint(), source.varint()
    meet("rotated prediction", f)
    palette = source.floats(F, top + 1) if meet("palette", source.varint()) else np.arange(top + 1, dtype=F)
    *weights, left1, left2 = [source.varint() - 512 for _ in range(13)]
    weights.insert(0, 256 - sum(weights) - left1 - left2)
    stream = Stream(source)
    errors = read_array(stream, [Mode(n) for n in rotated(shape, f)]) // 2
    values = errors.reshape(as_zyx(errors.shape)).copy()
    nz, ny, nx = values.shape
    meet("prediction of several slices", nz > 2)
    for z, y in np.ndindex(nz, ny):
        other = values[z - 1, y] if z else values[z, y - 1] if y else np.zeros(nx, int)
        A, B, C, D, E, G = [values[z + dz, y + dy] if z + dz >= 0 and 0 <= y + dy < ny else other
                            for dz, dy in ((0, -1), (-1, 0), (-1, -1), (0, -2), (-1, 1), (-2, 0))]
        near = [row.take(np.arange(nx) + dx, mode="clip") for row in (A, B, C) for dx in (0, -1, 1)] + [A if y == 1 else D, E, G]
        sums: Array = sum(f32(weight) * row.astype(f32) for weight, row in zip(weights, near))
        a = b = int(A[0])
        for x, (total, error) in enumerate(zip(sums.tolist(), values[z, y].tolist())):
            guess = min(max((128 + int(total) + left1 * a + left2 * b) >> 8, 0), top)
            a, b = min(max(guess + error, 0), top), a
            values[z, y, x] = a
    return unrotated(palette[values].reshape(errors.shape), f), stream


# Masks.

def read_gaps(source: Bytes, n: int, k: int, v: int) -> Array:
    bits, entries = Bits(source), list[int]()
    while len(entries) <= n:
        q = 0
        while not bits.take(1):
            q += 1
        entries += [v] * ((q << k) + bits.take(k)) + [1 - v]
    need(len(entries) == n + 1, "the last gap")
    return np.array(entries[:n])


def read_outline(source: Bytes, nz: int, ny: int, nx: int) -> Array:
    R, C = 2 ** 32 - 1, int.from_bytes(source.take(4), "big")
    models: dict[tuple[int, ...], tuple[int, int]] = {}

    def read_bit(key: tuple[int, ...], first: int) -> int:
        nonlocal R, C
        p, w = models.get(key, (first, 3))
        t = R * p >> 16
        bit = int(C < t)
        R, C = (t, C) if bit else (R - t, C - t)
        models[key] = p + (((65535 if bit else 1) - p) * (32768 // w) >> 15), min(w + 1, 63)
        while R < 1 << 24:
            R, C = R << 8, (C << 8 | source.fixed(1)) & 0xFFFFFFFF
        return bit

    mask = np.zeros((nz, ny, nx), int)
    for z, y in np.ndindex(nz, ny):
        other = mask[z - 1, y] if z else mask[z, y - 1] if y else np.zeros(nx, int)
        A, B, E, corner = [mask[z + dz, y + dy] if z + dz >= 0 and 0 <= y + dy < ny else other
                           for dz, dy in ((0, -1), (-1, 0), (-1, 1), (-1, -1))]
        near = np.transpose([r.take(np.arange(nx) + dx, mode="clip") for dx in (0, -1, 1) for r in (A, B, E)] + [corner]).tolist()
        row = [int(A[0])]  # entry x is row[x + 1]
        while (x := len(row) - 1) < nx:
            v, end, block_end = row[-1], x, min(x // 32 * 32 + 32, nx)
            while end < block_end and near[end] == [v] * 10:
                end += 1
            if end > x and read_bit((v, x % 32 == 0 and end == block_end), 57344):
                row += [v] * (end - x)
                continue
            meet("broken stretch", end > x)
            for ten in near[x:max(end, x + 1)]:
                row.append(read_bit((v, *ten), 8192 * (1 + 2 * (v + ten[0] + ten[1]))))
                if row[-1] != v:
                    break
        mask[z, y] = row[1:]
    return mask


def read_mask(source: Bytes, shape: Sequence[int], name: str) -> Array:
    repeats, code = source.take(2)
    coded = [1 if repeats >> k & 1 else n for k, n in enumerate(shape)]
    meet("mask that repeats", coded != list(shape))
    meet(f"{name} mask by gaps", code != 255)
    if meet(f"{name} mask by outline", code == 255):
        meet("outline of several slices", as_zyx(coded)[0] > 1)
        return read_outline(source, *as_zyx(coded)).reshape(coded) == 1
    meet("gaps between ones", code % 2)
    return read_gaps(source, math.prod(coded), *divmod(code, 2)).reshape(coded) == 1


# Tiles.

def read_tile(source: Bytes, shape: Sequence[int], F: Any) -> Array:
    flags = source.fixed(1)
    kind = flags & 3
    for number, name in enumerate(["constant tile", "Tucker model", "prediction", "plain tile"]):
        meet(name, kind == number)
    if meet("plain tile without flags", flags == 3):
        return source.floats(F, math.prod(shape)).reshape(shape)
    offset, scale = source.floats(F, 2) if kind else (*source.floats(F, 1), F(0))
    limits = source.floats(F, 2) if meet("limits", flags & 32) else None
    unit = source.floats(F, 1) if meet("corrections", flags & 64) else None
    constant = source.floats(F, 1) if flags & 8 else None
    masks = [(read_mask(source, shape, name), value) for flag, name, value in ((4, "NaN", F("nan")), (8, "constant", constant))
             if flags & flag]
    meet("both masks", len(masks) == 2)

    def finished(x: Array) -> Array:
        x = np.rint(x) if meet("whole numbers", flags & 16) else x
        return x if limits is None else np.where(x < limits[0], limits[0], np.where(x > limits[1], limits[1], x))

    y, stream = (read_tucker, read_prediction)[kind - 1](source, shape, F) if kind in (1, 2) else (np.zeros(shape, F), None)
    if meet("plain tile with masks", kind == 3):
        unmarked = sum((mask for mask, _ in masks), np.zeros(shape)) == 0
        y[unmarked] = source.floats(F, int(unmarked.sum()))
    x = finished(y * scale + offset)
    if unit is not None:
        meet("corrections of a constant", not stream)
        stream = stream or Stream(source)
        x = finished(x + read_array(stream, [Mode(n) for n in shape]).astype(F) * unit)
    if stream:
        stream.close()
    need(not source.left(), "bytes after a tile")
    for mask, value in reversed(masks):
        x = np.where(mask, value, x)
    return x


# The container.

def boxes(parts: Sequence[Sequence[range]]) -> Iterator[tuple[list[int], tuple[slice, ...]]]:
    """The first index and the slices of each box of a grid, in row-major order."""
    for box in itertools.product(*parts):
        yield [r.start for r in box], tuple(slice(r.start, r.stop) for r in box)


def read_section(source: Bytes, variable: int, origin: Array, x: Array) -> None:
    table = source.block(2, variable, *origin.tolist())
    exponent, sides = signed(table.varint()), [table.varint() for _ in x.shape]
    meet("exponent", exponent)
    for first, box in boxes([[range(i, i + side) for i in range(0, n, side)] for n, side in zip(x.shape, sides)]):
        meet("several tiles", any(first))
        meet("short tile", list(x[box].shape) != sides)
        tile = source.guarded(table.varint(), 3, variable, *(origin + first).tolist())
        largest = np.finfo(x.dtype).max
        x[box] = np.clip(np.ldexp(read_tile(tile, x[box].shape, x.dtype.type), exponent), -largest, largest)


class Variable:
    """Has the entries as they are stored, and what the index says under the names of Go's store.Info."""

    def __init__(self, head: Bytes) -> None:
        self.flags = flags = head.varint()
        kind, last_mode = divmod(head.varint(), 8)
        for order in range(1, 6):
            meet(f"order {order}", last_mode + 1 == order)
        self.entries: Array = np.zeros([0] * (last_mode + 1), f32 if meet("float32 tiles", flags & 16) else np.float64)
        meet("float64 tiles", not flags & 16)
        self.info: dict[str, Any] = {"Type": TYPES[kind], "Single": bool(flags & 16)}
        self.info["ColumnMajor"] = meet("column-major", flags & 32)
        self.info["Target"] = {name: float(head.text()) for bit, name in enumerate(["Tol", "RMSE", "PSNR", "AbsError"])
                               if meet(name, flags >> bit & 1)}
        if meet("names", flags & 64):
            self.info.update(head.names())
        if meet("axes", flags & 128):
            self.info["Axes"] = [head.names() for _ in self.entries.shape]
        if meet("packing", flags & 256):
            how = head.varint()
            self.info["Packing"] = dict(Single=bool(how & 1), HasFill=bool(how & 2), Scale=head.real(), Offset=head.real(),
                                        Fill=head.real())
        self.info.update(Missing=head.varint(), Bytes=head.varint())
        self.info.update({name: head.real() for name in ("Min", "Max", "Mean", "Deviation")})
        self.info["Achieved"] = dict(RMSE=head.real(), AbsError=head.real())

    def read_size(self, index: Bytes, mode: int) -> int:
        n = index.varint()
        if self.flags & 128:
            axis, has = self.info["Axes"][-1 - mode if self.flags & 32 else mode], index.varint()
            if meet("labels", has & 1):
                labels = Bytes(index.deflated())
                axis.setdefault("Labels", []).extend(labels.text().decode() for _ in range(n))
            if meet("evenly spaced values", has & 2):
                a, d = index.real(), index.real()
                axis.setdefault("Values", []).extend(a + i * d for i in range(n))
            if meet("listed values", has & 4):
                planes = np.frombuffer(index.deflated(), np.uint8).reshape(8, n)
                axis.setdefault("Values", []).extend(np.frombuffer(planes.T.tobytes(), "<f8").tolist())
        return n

    def read_extent(self, index: Bytes, data: bytes, number: int, mode: int) -> None:
        old, origin = self.entries, np.zeros(self.entries.ndim, int)
        shape = [self.read_size(index, k) if k == mode or not old.size else n for k, n in enumerate(old.shape)]
        origin[mode] = old.shape[mode]
        new, counts = np.zeros(shape, old.dtype), [index.varint() for _ in shape]
        offset = index.varint()
        table = Bytes(data, offset) if meet("several sections", max(counts) > 1) else None
        meet("uneven sections", any(n % c for n, c in zip(shape, counts)))
        for first, box in boxes([cut(n, c) for n, c in zip(shape, counts)]):
            read_section(Bytes(data, table.fixed(6) if table else offset), number, origin + first, new[box])
        meet("append along a later mode", mode)
        self.entries = np.concatenate([old, new], mode) if meet("append", old.size) else new


def read_store(data: bytes) -> list[Variable]:
    need(data[:5] == b"\x89CPZ\x03", "no store of version 3")
    slots = [(data[at:at + 6], Bytes(data, at + 6).fixed(4)) for at in (5, 15)]
    ends = [int.from_bytes(end, "little") for end, crc in slots if crc == check([0, 0], end)]
    need(ends or not any(data[15:25]), "the header")
    meet("end in a slot", ends)
    meet("end of the file", not ends)
    end = max(ends, default=len(data))
    need(end <= len(data), "the file is cut")
    tail = Bytes(data[end - 1::-1])
    at = end - tail.varint() - tail.at
    chain = []
    while at:
        index = Bytes(data, at).block(1, 0)
        at = index.varint()
        chain.append((Bytes(index.text()), index))
        need(len(chain) <= 48, "the chain of index blocks")
    meet("several index blocks", len(chain) > 1)
    heads, variables = chain[0][0], []
    while heads.left():
        variables.append(Variable(heads))
    meet("several variables", len(variables) > 1)
    for _, index in reversed(chain):
        while index.left():
            number, mode = divmod(index.varint(), 8)
            variables[number].read_extent(index, data, number, mode)
    return variables


def main(folder: str, *paths: str) -> None:
    infos = {}
    for path in paths:
        with open(path, "rb") as file:
            variables = read_store(file.read())
        for number, v in enumerate(variables):
            x, name = v.entries.T if v.info["ColumnMajor"] else v.entries, f"{os.path.basename(path)}.{number}"
            x.astype("<f8").tofile(os.path.join(folder, name))
            infos[name] = {**v.info, "Shape": x.shape}
    json.dump({"Variables": infos, "Met": met}, sys.stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
