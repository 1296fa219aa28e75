"""Compiled loops over the people who differ from a variant's usual value.

`DenseValues` is their plain version. Variant v has the entries spans[v, 0] to spans[v, 1].
"""

import numpy as np

from rcc_dask.compiled import kernel
from rcc_dask.models.columns import COLUMNS
from rcc_dask.models.kernels.simd import load, lowest_bit, repeat, store, unequal
from rcc_dask.models.packing import MISSING_DOSAGE, ONE_COPY

_PEOPLE_IN_CACHE = 2048
_STRIDE = 16  # entries that a search skips at once
_EIGHT_BITS = 255  # steps to a copy
_ROUNDING = 2e-4  # steps, of a dosage in single precision


@kernel
def list_carriers(
    values: np.ndarray,
    missing: float,
    spans: np.ndarray,
    units: np.ndarray,
    people: np.ndarray,
    codes: np.ndarray,
) -> float:
    """Fill the other arrays from variants by people; see `of_dosages`."""
    count, farthest = np.uint64(0), 1.0
    dosages, whole = np.empty(values.shape[1], np.float32), values.shape[1] // 64 * 64
    for variant in range(len(values)):
        row, votes = values[variant], np.int64(0)
        for value in row[:: len(row) // 256 + 1]:
            votes += np.int64(value == 2) - np.int64(value == 0)
        usual, carriers, size = np.float32(2 * (votes > 0)), people[count:], np.uint64(0)
        for start in range(0, whole, 64):
            others = unequal(load(row, start, 64), repeat(usual, 64))
            while others:
                person = np.uint64(start + lowest_bit(others))
                carriers[size], dosages[size] = person, row[person]
                size, others = size + np.uint64(1), others & others - np.uint64(1)
        for last in range(whole, len(row)):
            if row[last] != usual:
                carriers[size], dosages[size] = last, row[last]
                size += np.uint64(1)
        steps, is_stray = _code(dosages[:size], np.float32(missing), codes[count:])
        for value in dosages[: size * np.uint64(is_stray)]:
            farthest = value if abs(value - 1) > abs(farthest - 1) else farthest
        spans[variant, 0], spans[variant, 1] = count, count + size
        units[variant, 0], units[variant, 1] = usual * steps, steps
        count += size
    return farthest


@kernel
def _code(values: np.ndarray, missing: np.float32, codes: np.ndarray) -> tuple[int, bool]:
    """Return the steps to a copy, and whether any value was outside 0 to 2."""
    zero, two, is_finer, is_stray = np.float32(0), np.float32(2), False, False
    for i in range(len(values)):
        values[i] = np.float32(np.nan) if values[i] == missing else values[i]
        scaled = values[i] * np.float32(_EIGHT_BITS)
        is_finer |= abs(scaled - np.rint(scaled)) > np.float32(_ROUNDING)
        is_stray |= (values[i] < zero) | (values[i] > two)
    steps = np.float32(ONE_COPY if is_finer else _EIGHT_BITS)
    for i in range(len(values)):
        is_gap = values[i] != values[i]
        value = zero if is_gap else min(max(values[i], zero), two)
        codes[i] = MISSING_DOSAGE if is_gap else np.int32(value * steps + np.float32(0.5))
    return int(steps), is_stray


@kernel
def expand(
    spans: np.ndarray,
    units: np.ndarray,
    people: np.ndarray,
    codes: np.ndarray,
    centre: np.ndarray,
    missing: float,
    out: np.ndarray,
) -> None:
    """Fill `out`, variants by people, with the dosages less their centres."""
    for variant in range(len(spans)):
        (usual, steps), row = units[variant], out[variant]
        row[:] = usual / steps - centre[variant]
        for i in range(spans[variant, 0], spans[variant, 1]):
            is_missing = codes[i] == MISSING_DOSAGE
            row[people[i]] = missing if is_missing else codes[i] / steps - centre[variant]


@kernel
def among(
    spans: np.ndarray, people: np.ndarray, codes: np.ndarray, row_of: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Keep the entries of people who have a row, and number them by it."""
    size, count = (spans[:, 1] - spans[:, 0]).sum(), np.uint64(0)
    new_spans = np.empty_like(spans)
    rows, kept = np.empty(size, np.uint32), np.empty(size, np.uint16)
    for variant in range(len(spans)):
        new_spans[variant, 0] = count
        for i in range(np.uint64(spans[variant, 0]), np.uint64(spans[variant, 1])):
            row = row_of[people[i]]
            rows[count], kept[count] = row, codes[i]
            count += np.uint64(row >= 0)
        new_spans[variant, 1] = count
    return new_spans, rows[:count].copy(), kept[:count].copy()


@kernel
def nearest_calls(
    spans: np.ndarray, units: np.ndarray, people: np.ndarray, codes: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """Return variants by a few ascending people: whole copies, or -1 for missing."""
    calls = np.empty((len(spans), len(wanted)), np.int8)
    for variant in range(len(spans)):
        (usual, steps), (i, stop) = units[variant], spans[variant]
        for column, person in enumerate(wanted):
            while i + _STRIDE < stop and people[i + _STRIDE] <= person:
                i += _STRIDE
            while i < stop and people[i] < person:
                i += 1
            code = codes[i] if i < stop and people[i] == person else usual
            calls[variant, column] = -1 if code == MISSING_DOSAGE else np.rint(code / steps)
    return calls


@kernel
def count(
    spans: np.ndarray, units: np.ndarray, people: np.ndarray, codes: np.ndarray, mask: np.ndarray
) -> np.ndarray:
    """Among the masked people: how many are missing, and the exact Σ and Σ² of the excess."""
    sums, is_everyone = np.empty((3, len(spans)), np.int64), mask.all()
    for variant in range(len(spans)):
        span = slice(spans[variant, 0], spans[variant, 1])
        usual, listed, values = units[variant, 0], people[span], codes[span]
        missing = total = squares = np.int64(0)
        for i in range(len(values)):
            is_in = 1 if is_everyone else np.int64(mask[listed[i]])
            is_missing = np.int64(values[i] == MISSING_DOSAGE)
            excess = (np.int64(values[i]) - usual) * (is_in & ~is_missing)
            missing += is_in & is_missing
            total += excess
            squares += excess * excess
        sums[0, variant], sums[1, variant], sums[2, variant] = missing, total, squares
    return sums


@kernel
def add_columns(
    spans: np.ndarray,
    units: np.ndarray,
    people: np.ndarray,
    codes: np.ndarray,
    columns: np.ndarray,
    is_squared: np.ndarray,
    sums: np.ndarray,
    of_missing: np.ndarray,
) -> None:
    """Add up each carrier's 16 columns, times the excess over the usual code or its square."""
    reached, one = spans[:, 0].astype(np.uint64), np.uint64(1)
    has_squares, squared = is_squared.any(), load(is_squared.astype(np.float64), 0, COLUMNS)
    plain = load(1.0 - is_squared, 0, COLUMNS)
    for first in range(0, len(columns), _PEOPLE_IN_CACHE):
        last = min(first + _PEOPLE_IN_CACHE, len(columns))
        for variant in range(len(spans)):
            i, stop, usual = reached[variant], np.uint64(spans[variant, 1]), units[variant, 0]
            total = load(sums, variant * COLUMNS, COLUMNS)
            while i < stop and people[i] < last:
                terms = load(columns, people[i] * COLUMNS, COLUMNS)
                if codes[i] == MISSING_DOSAGE:
                    place = variant * COLUMNS
                    store(of_missing, place, load(of_missing, place, COLUMNS) + terms)
                else:
                    excess = repeat(np.float64(np.int64(codes[i]) - usual), COLUMNS)
                    if has_squares:
                        excess = excess * (plain + squared * excess)
                    total += excess * terms
                i += one
            store(sums, variant * COLUMNS, total)
            reached[variant] = i


@kernel
def unit_sums(
    spans: np.ndarray,
    units: np.ndarray,
    people: np.ndarray,
    codes: np.ndarray,
    mean: np.ndarray,
    unit_of: np.ndarray,
    terms: np.ndarray,
    totals: np.ndarray,
) -> np.ndarray:
    """Return variants by units of Σ w g² and Σ y g, for the centred g.

    `terms` has each person's w and y, and `totals` each unit's. Everyone is first taken as usual.
    """
    sums = np.empty((len(spans), len(totals), 2), np.float32)
    for variant in range(len(spans)):
        (usual, steps), out = units[variant], sums[variant]
        step, centre = np.float32(1 / steps), np.float32(mean[variant])
        common = np.float32(usual / steps - mean[variant])
        for unit in range(len(totals)):
            out[unit, 0], out[unit, 1] = common * common * totals[unit, 0], common * totals[unit, 1]
        for i in range(np.uint64(spans[variant, 0]), np.uint64(spans[variant, 1])):
            g = np.float32(0) if codes[i] == MISSING_DOSAGE else codes[i] * step - centre
            person = people[i]
            unit = unit_of[person]
            out[unit, 0] += (g * g - common * common) * terms[person, 0]
            out[unit, 1] += (g - common) * terms[person, 1]
    return sums
