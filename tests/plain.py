"""The rank conditional bootstrap, written to be read: every model is refitted on resampled rows."""

import struct

import numcodecs
import numpy as np


def fit(g, y, covariates):
    """Return the slope on g and its standard error; NaN if g adds nothing to the covariates."""
    x = np.column_stack([g, covariates])
    rank = np.linalg.matrix_rank(x)
    if rank == np.linalg.matrix_rank(covariates):
        return np.nan, np.nan
    inverse = np.linalg.pinv(x, rtol=1e-12)
    coefficients = inverse @ y
    variance = np.sum((y - x @ coefficients) ** 2) / (len(y) - rank)
    return coefficients[0], np.sqrt(variance * inverse[0] @ inverse[0])


def fit_all(genotypes, y, covariates):
    return np.array([fit(g, y, covariates) for g in genotypes.T]).T


def ranked_leads(t, blocks, rank_by):
    scores = np.abs(t) if rank_by == "abs" else t
    left, leads = [j for j in range(len(t)) if not np.isnan(t[j])], []
    while left:
        best = max(scores[left])
        lead = next(j for j in left if scores[j] > best - 1e-9)
        leads.append(lead)
        left = [j for j in left if blocks[j] != blocks[lead]]
    return leads


def intervals(observed, refits, blocks, *, scale, rank_by, level):
    """Return (lead, estimate, lower, upper) for each rank, from (beta, se) pairs of arrays."""
    b, se = observed

    def sign(value):
        return -1 if rank_by == "abs" and value < 0 else 1

    errors = [[] for _ in b]
    for b_star, se_star in refits:
        for rank, j in enumerate(ranked_leads(b_star / se_star, blocks, rank_by)):
            error = {
                "raw": b_star[j] - b[j],
                "studentized": (b_star[j] - b[j]) / se_star[j],
                "statistic": b_star[j] / se_star[j] - b[j] / se[j],
            }[scale]
            errors[rank].append(sign(b_star[j]) * error)

    rows = []
    for rank, j in enumerate(ranked_leads(b / se, blocks, rank_by)):
        unit = sign(b[j]) * (1 if scale == "raw" else se[j])
        ends = b[j] - unit * np.quantile(errors[rank], [(1 - level) / 2, (1 + level) / 2])
        rows.append((j, b[j] - unit * np.mean(errors[rank]), *sorted(ends)))
    return np.array(rows)


def read_record(record, n_people):
    """Return one variant's dosages, by the description in docs/outputs.md."""
    form, usual, steps, carriers, n_fractions, size = struct.unpack_from("<BBHIII", record)
    body = record[16:]
    if form == 0:
        return np.array([[2, np.nan, 1, 0][body[i // 4] >> i % 4 * 2 & 3] for i in range(n_people)])
    if form == 2:
        body = numcodecs.Zstd().decode(body)
    fractions = iter(zip(body[size : size + n_fractions], body[size + n_fractions :], strict=True))
    dosages, person, tokens = np.full(n_people, float(usual)), -1, iter(body[:size])
    for _ in range(carriers):
        digits = [next(tokens)]
        while digits[-1] >= 128:
            digits.append(next(tokens))
        skipped, kind = divmod(sum(d % 128 * 128**i for i, d in enumerate(digits)), 4)
        person += 1 + skipped
        dosages[person] = (
            [1, 2 - usual, np.nan][kind] if kind < 3 else np.dot(next(fractions), [1, 256]) / steps
        )
    return dosages
