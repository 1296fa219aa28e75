"""A variant's record in the store: its calls at two bits each, or a list of its carriers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from numcodecs import zstd

from rcc_dask.errors import Damaged
from rcc_dask.models import packing
from rcc_dask.models.carriers import Carriers
from rcc_dask.models.chunks import PACKED_PART, Decoded, PackedCalls, Pair, UnitRows, joined
from rcc_dask.models.filters import most_minor_copies
from rcc_dask.records import batched
from rcc_dask.store import record_kernels
from rcc_dask.store.record_files import LENGTH, Framed, frame, frame_spans

PACKED, LISTED, COMPRESSED, LEFT_OUT = range(4)  # the forms of a record
_HEADER = np.dtype(
    [
        *[("form", "u1"), ("usual", "u1"), ("steps", "<u2")],
        *[("carriers", "<u4"), ("fractions", "<u4"), ("token_bytes", "<u4")],
    ]
)
_PEOPLE_PER_CARRIER = 32  # with more carriers than that, the kernels are quicker on packed calls
_WORTH_COMPRESSING = 512  # carriers
CARRIERS_AT_ONCE = 2**23


def _header(form: int, *fields: int) -> bytes:
    return np.array((form, *(fields or [0] * 5)), _HEADER).tobytes()


def encode(batch: np.ndarray | Carriers, n_people: int) -> list[bytes | memoryview]:
    """Return a record for each variant, given rows of packed calls or dosages' carriers."""
    if isinstance(batch, Carriers):
        return list(_encode_dosages(batch))
    return [row[:size].data for row, size in zip(*_encode_calls(batch, n_people), strict=True)]


def encode_framed(batch: np.ndarray | Carriers, n_people: int) -> Framed:
    if isinstance(batch, Carriers):
        return frame(encode(batch, n_people))
    rows, sizes = _encode_calls(batch, n_people)
    return frame_spans(rows.ravel(), np.arange(len(rows)) * rows.shape[1], sizes)


def _encode_calls(batch: np.ndarray, n_people: int) -> tuple[np.ndarray, np.ndarray]:
    """Return rows that start with the records, and the records' sizes."""
    records = np.empty((len(batch), _HEADER.itemsize + batch.shape[1]), np.uint8)
    words, most = PackedCalls(batch).words(np.uint64), n_people // _PEOPLE_PER_CARRIER
    usual, carriers, sizes = record_kernels.list_calls(words, n_people, most, records).T
    headers, is_listed = np.zeros(len(batch), _HEADER), carriers >= 0
    for name, values in {"form": LISTED, "usual": usual, "steps": 1, "carriers": carriers}.items():
        headers[name] = values * is_listed
    headers["token_bytes"] = sizes * is_listed
    records[:, : _HEADER.itemsize] = headers.view(np.uint8).reshape(len(batch), -1)
    return records, _HEADER.itemsize + sizes


def encode_some(
    batches: Iterable[np.ndarray | Carriers], n_people: int, is_wanted: np.ndarray, copies: float
) -> Iterator[Framed]:
    """Leave out the variants that are not wanted, or have too few copies of the minor allele."""
    everyone = np.arange(n_people)
    for batch in batches:
        chunk = batch if isinstance(batch, Carriers) else PackedCalls(batch)
        is_kept = most_minor_copies(chunk.moments(everyone), n_people) >= copies
        is_kept, is_wanted = is_kept & is_wanted[: len(batch)], is_wanted[len(batch) :]
        kept = iter(encode(batch[is_kept], n_people) if is_kept.any() else [])
        yield frame([next(kept) if keep else _header(LEFT_OUT) for keep in is_kept])


def _encode_dosages(batch: Carriers) -> Iterator[bytes]:
    tokens = np.empty(record_kernels.MOST_TOKEN_BYTES * batch.n_people, np.uint8)
    fractions = np.empty((2, batch.n_people), np.uint8)
    for (start, stop), (usual, steps) in np.stack([batch.spans, batch.units], axis=1).tolist():
        entries = batch.people[start:stop], batch.codes[start:stop]
        size, count = record_kernels.list_dosages(*entries, usual, steps, tokens, fractions)
        form, body = LISTED, [tokens[:size].tobytes(), fractions[:, :count].tobytes()]
        if stop - start > _WORTH_COMPRESSING:  # separately, since their byte distributions differ
            form, body = COMPRESSED, [zstd.compress(part, 1, False) for part in body if part]
        yield b"".join([_header(form, usual // steps, steps, stop - start, count, size), *body])


@dataclass(frozen=True)
class Records:
    """A chunk that decodes its variants as they are asked for."""

    buffer: np.ndarray
    spans: np.ndarray  # for each variant, where its record starts and stops
    n_people: int
    people: np.ndarray | None = None  # the stored people to use, if not all in their order

    @classmethod
    def of(cls, records: Sequence[bytes], n_people: int) -> "Records":
        ends = np.cumsum([0, *map(len, records)])
        buffer = np.frombuffer(b"".join(records), np.uint8)
        return cls(buffer, np.column_stack([ends[:-1], ends[1:]]), n_people)

    @classmethod
    def of_frames(cls, frames: Sequence[Framed], n_people: int) -> "Records":
        bounds = np.cumsum(np.concatenate([[0], *(np.diff(framed.bounds) for framed in frames)]))
        buffer = np.concatenate([framed.data for framed in frames])
        buffer.flags.writeable = False  # as a file's is; else Numba compiles once more
        return cls(buffer, np.column_stack([bounds[:-1] + LENGTH.size, bounds[1:]]), n_people)

    def take(self, rows: np.ndarray) -> "Records":
        return replace(self, spans=self.spans[rows])

    def left_out(self) -> np.ndarray:
        """Say which variants a filtered store lacks. They read as constant."""
        return self._headers()["form"] == LEFT_OUT

    def parts(self) -> Iterator[tuple[np.ndarray, Decoded]]:
        headers, people = self._headers(), self.people
        for rows in batched(np.flatnonzero(headers["form"] == PACKED), PACKED_PART):
            calls = self._calls(self.spans[rows])
            yield rows, PackedCalls(calls if people is None else packing.reorder(calls, people))
        listed = np.flatnonzero(headers["form"] != PACKED)
        part = headers["carriers"][listed].cumsum(dtype=np.int64) // CARRIERS_AT_ONCE
        for start, stop in pairwise([*np.unique(part, return_index=True)[1], len(listed)]):
            rows = listed[start:stop]
            carriers = self._carriers(self.spans[rows], headers[rows])
            yield rows, carriers if people is None else carriers.reorder(people)

    def centred(self, rows: np.ndarray, mean: np.ndarray, people: np.ndarray) -> np.ndarray:
        out = self._by_part(rows, lambda part, local, at: [part.centred(local, mean[at], people)])
        return out[0]

    def unit_sums(self, rows: np.ndarray, mean: np.ndarray, units: UnitRows) -> Pair:
        return self._by_part(rows, lambda part, local, at: part.unit_sums(local, mean[at], units))

    def residual_sums(
        self, rows: np.ndarray, mean: np.ndarray, coefficients: np.ndarray, units: UnitRows
    ) -> Pair:
        return self._by_part(
            rows,
            lambda part, local, at: part.residual_sums(local, mean[at], coefficients[at], units),
        )

    def family_squares(
        self,
        rows: np.ndarray,
        mean: np.ndarray,
        coefficients: np.ndarray,
        units: UnitRows,
        slope: np.ndarray,
    ) -> Pair:
        def of_part(part: Decoded, local: np.ndarray, at: np.ndarray) -> Pair:
            return part.family_squares(local, mean[at], coefficients[at], units, slope[at])

        return self._by_part(rows, of_part)

    def subsample(self, people: np.ndarray) -> np.ndarray:
        return joined((rows, [part.subsample(people)]) for rows, part in self.parts())[0]

    def _by_part(self, rows: np.ndarray, function: Callable[..., Sequence[np.ndarray]]) -> Pair:
        """`function` takes a part, all its rows, and their indices in `rows`."""
        parts = self.take(rows).parts()
        return joined(((at, function(part, np.arange(len(at)), at)) for at, part in parts), -1)

    def _headers(self) -> np.ndarray:
        _require((np.diff(self.spans) >= _HEADER.itemsize).all())
        headers = self.buffer[self.spans[:, :1] + np.arange(_HEADER.itemsize)].view(_HEADER)[:, 0]
        _require(
            (headers["form"] <= LEFT_OUT).all() and (headers["carriers"] <= self.n_people).all()
        )
        return headers

    def _calls(self, spans: np.ndarray) -> np.ndarray:
        calls = np.empty((len(spans), packing.row_bytes(self.n_people)), np.uint8)
        _require((np.diff(spans) == _HEADER.itemsize + calls.shape[1]).all())
        record_kernels.copy_rows(self.buffer, spans[:, 0] + _HEADER.itemsize, calls)
        return calls

    def _carriers(self, spans: np.ndarray, headers: np.ndarray) -> Carriers:
        field = partial(np.array, dtype=np.int64)
        data, size, count = self.buffer.data, _HEADER.itemsize, field(headers["carriers"])
        bodies = [data[start + size : stop] for start, stop in spans.tolist()]
        for i in np.flatnonzero(headers["form"] == COMPRESSED):
            bodies[i] = zstd.decompress(bodies[i])
        sizes = np.column_stack([field(headers["token_bytes"]), field(headers["fractions"])])
        _require((sizes @ [1, 2] == list(map(len, bodies))).all())
        ends, steps = count.cumsum(), np.maximum(field(headers["steps"]), 1)
        carriers = Carriers(
            np.column_stack([ends - count, ends]),
            np.column_stack([headers["usual"] * steps, steps]),
            np.empty(ends[-1], np.uint32),
            np.empty(ends[-1], np.uint16),
            self.n_people,
        )
        body = np.frombuffer(b"".join([*bodies, b"\0"]), np.uint8)
        entries = self.n_people, carriers.people, carriers.codes
        _require(record_kernels.read_lists(body, sizes, carriers.spans, carriers.units, *entries))
        return carriers


def _require(is_valid: object) -> None:
    if not is_valid:
        raise Damaged(
            "A variant's record in the store is lost or damaged. Restore the store from a copy, "
            "or build it again."
        )
