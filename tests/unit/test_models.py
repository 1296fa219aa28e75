import mpmath
import numpy as np
import plain
import pytest
from helpers import fit_marginal, random_dosages
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from rcc_dask.models import packing
from rcc_dask.models.carriers import of_dosages
from rcc_dask.models.chunks import DenseValues, PackedCalls, UnitRows
from rcc_dask.models.columns import Columns
from rcc_dask.models.filters import Status
from rcc_dask.models.kernels.newton_sums import weighted_products, weights_and_risks
from rcc_dask.models.refit import Refitter, Tile, make_refitter
from rcc_dask.models.t_distribution import neg_log_10_p
from rcc_dask.models.table import make_design
from rcc_dask.resampling.counts import draw_counts
from rcc_dask.resampling.units import assign_units
from rcc_dask.store.variant_records import Records, encode


@pytest.mark.parametrize("form", ["calls", "carriers", "records"])
@given(st.integers(1, 300), st.integers(1, 70), st.integers(0, 2**32))
def test_kernels_equal_their_plain_versions(form, n_people, n_variants, seed):
    rng = np.random.default_rng(seed)
    values = random_dosages(rng, n_variants, n_people, whole=form == "calls")
    calls = packing.pack(np.nan_to_num(values, nan=-1).astype(int))
    chunk = PackedCalls(calls) if form == "calls" else of_dosages(values)[0]
    if form == "records":
        values[::2] = packing.unpack(calls, n_people)[::2]
        stored = encode(chunk, n_people)
        stored[::2] = encode(calls, n_people)[::2]
        chunk = Records.of(stored, n_people)
    dense = DenseValues(values)
    people = rng.permutation(n_people)[: rng.integers(1, n_people + 1)]
    rows = np.unique(rng.integers(n_variants, size=n_variants))
    mean, coefficients = rng.uniform(0, 2, len(rows)), rng.normal(size=(len(rows), 3))
    columns = rng.normal(size=(len(people), 3))
    bounds = np.unique([0, *rng.integers(len(people), size=9), len(people)])
    by_person = columns, columns[:, 0].copy(), rng.random(len(people))
    families = UnitRows(people, bounds, *by_person)
    units = UnitRows(people, bounds, *(values.astype("f4") for values in by_person))

    for name, arguments, tolerance in [
        ("centred", (rows, mean, people), 0),
        ("unit_sums", (rows, mean, units), 1e-3),
        ("residual_sums", (rows, mean, coefficients, units), 1e-4),
        ("family_squares", (rows, mean, coefficients, families, mean - 1), 1e-4),
    ]:
        fast, slow = (getattr(version, name)(*arguments) for version in (chunk, dense))
        np.testing.assert_allclose(fast, slow, rtol=tolerance, atol=tolerance, err_msg=name)
    nearest = np.rint(values[:, people])
    np.testing.assert_equal(packing.unpack(chunk.subsample(people), len(people)), nearest)

    wide = Columns(np.sort(people), rng.normal(size=(len(people), seed % 40 + 1)), families.scale)
    for places, part in chunk.parts():
        some, centre = np.arange(len(places))[::2], rng.uniform(0, 2, len(places))[::2]
        for fast, slow in zip(
            *(
                (*version.moments(people), *version.products(some, centre, wide))
                for version in (part, dense.take(places))
            ),
            strict=True,
        ):
            np.testing.assert_allclose(np.nan_to_num(fast), np.nan_to_num(slow), atol=1e-10)


def design_of(y, **covariates):
    return make_design(np.arange(len(y)), np.arange(len(y)), y, covariates)


def test_slope_of_a_case_worked_by_hand():
    # Sxx = 4, Sxy = 8 and Syy = 22, so the slope is 2, with variance (22 - 16) / 4 / 4.
    chunk = PackedCalls(packing.pack(np.array([[0, 0, 1, 1, 2, 2]])))
    fit = fit_marginal(chunk, design_of(np.array([0.0, 2, 2, 4, 4, 6])), 1)
    assert (fit.beta[0], fit.standard_error[0]) == pytest.approx((2, 0.375**0.5))


def test_each_reason_to_leave_a_variant_out():
    rng = np.random.default_rng(0)
    g = rng.integers(0, 3, (11, 100)).astype(float)
    g[0], g[1], g[2, :51], g[3:5], g[8], g[9], g[10, :50] = np.nan, 1, np.nan, 0, 0, 2, np.nan
    g[3, 0], g[4, 0], g[4, 50:], g[5] = 1, 1, np.nan, 0.5 + g[5] / 2
    g[8:10, :2] = 1  # the last three are exactly at their limits
    design = design_of(3.0 * g[7] + g[6], conditioned_on=g[6])
    limits = {"min_maf": 0.01, "min_mac": 2, "max_missing": 0.5, "min_info": 0.6}
    fit = fit_marginal(DenseValues(g), design, len(g), **limits)
    assert list(fit.status) == [*list(Status)[Status.ALL_MISSING :], *[Status.ANALYSED] * 3]


def test_bucket_refit_is_near_the_exact_refit_of_the_same_rows():
    rng = np.random.default_rng(0)
    n = 5000
    calls = rng.binomial(2, 0.2, (6, n))
    calls[5] = np.arange(n) < 2
    covariates = {"a": rng.normal(size=n) + calls[0], "b": rng.normal(size=n)}
    y = rng.normal(size=n) + covariates["a"] + 0.3 * calls[1]
    design, chunk = design_of(y, **covariates), PackedCalls(packing.pack(calls))
    units, counts = assign_units(design.id_order, design.groups, 512, 1), draw_counts([512], 30, 1)
    tile = Tile(chunk, np.arange(6), fit_marginal(chunk, design, 6))
    refitter = make_refitter(design, units, counts)
    beta, se = refitter.refit(tile, lambda: refitter.unit_sums(tile))

    x = np.column_stack([np.ones(n), *covariates.values()])
    resamples = [np.repeat(units.members, np.repeat(c, np.diff(units.bounds))) for c in counts]
    exact = np.array([plain.fit_all(calls.T[rows], y[rows], x[rows]) for rows in resamples])
    exact_beta, exact_se = exact.transpose(1, 2, 0)
    assert np.isnan(exact_beta[5]).any() and (np.isnan(beta) == np.isnan(exact_beta)).all()
    # Not refitting 3 covariates moves a slope by about √(3/n) standard errors.
    assert np.sqrt(np.nanmean(((beta - exact_beta) / exact_se) ** 2)) < 1.5 * (3 / n) ** 0.5
    np.testing.assert_allclose(se, exact_se, rtol=0.005)


@pytest.mark.parametrize("model", ["linear", "logistic"])
def test_the_fast_bucket_noise_is_the_plain_one(model):
    rng, n = np.random.default_rng(0), 20_001
    calls = rng.binomial(2, np.geomspace(0.5, 0.0005, 37)[:, None], (37, n))
    x = rng.normal(size=(5, n)) + np.outer([0.02, 0, 0.1, 0, 0], calls[1]) + 3 * calls[2]
    y = rng.normal(size=n) + 0.2 * x[0] + 0.2 * calls[1] + 0.1 * calls[3]
    calls[rng.random(calls.shape) < 0.01] = -1
    y = y if model == "linear" else 1.0 * (y > 2)
    design = make_design(np.arange(n), np.arange(n), y, dict(enumerate(x)), model)
    chunk, units = (
        PackedCalls(packing.pack(calls)),
        assign_units(design.id_order, design.groups, 301, 1),
    )
    tile = Tile(chunk, np.arange(37), fit_marginal(chunk, design, 37))
    refitter = make_refitter(design, units, draw_counts([301], 402, 1))
    fast = refitter.noise(tile, refitter.unit_sums(tile))
    slow = Refitter.noise(refitter, tile, Refitter.unit_sums(refitter, tile))
    assert 0 < (fast - slow).std(axis=1).max() < 0.003


@pytest.mark.parametrize("df", [4, 50, 300, 100_000])
@pytest.mark.parametrize("t", [0.1, -3, 5, 30, 37, 39, 60, -200, 1e4])
def test_p_values_are_right_far_past_underflow(t, df):
    with mpmath.workdps(40):
        a, x = mpmath.mpf(df) / 2, df / (df + mpmath.mpf(t) ** 2)
        density_at_t = x ** (a + 0.5) / (mpmath.sqrt(df) * mpmath.beta(a, 0.5))
        step = (df + t * t) / (df * max(abs(t), 1))
        relative = mpmath.quad(
            lambda u: ((df + t * t) / (df + (abs(t) + u * step) ** 2)) ** (a + 0.5),
            [0, 1, 10, 100, mpmath.inf],
        )
        expected = float(-mpmath.log10(2 * density_at_t * relative * step))
    assert neg_log_10_p(np.array([float(t)]), df)[0] == pytest.approx(expected, rel=1e-8)


def test_a_replicate_depends_on_the_seed_and_its_index_alone():
    counts = draw_counts([50], 400, seed=3)
    assert (counts.sum(axis=1) == 50).all()
    assert (draw_counts([50], 7, seed=3) == counts[:7]).all()
    assert (draw_counts([50], 7, seed=4) != counts[:7]).any()
    assert counts.var() == pytest.approx(1 - 1 / 50, abs=0.05)  # 4 standard errors


@given(st.integers(1, 500), st.integers(1, 500))
def test_buckets_are_equal_and_hold_everyone_once(buckets, extra):
    units = assign_units(
        np.arange(buckets + extra), np.zeros(buckets + extra, int), buckets, seed=1
    )
    assert len(units) == buckets and np.ptp(np.diff(units.bounds)) <= 1
    assert sorted(units.members) == list(range(units.bounds[-1])) == list(range(buckets + extra))


@given(st.integers(1, 14), st.integers(1, 400), st.integers(0, 2**32))
def test_the_sums_of_a_newton_step_are_the_plain_ones(n_terms, n_people, seed):
    rng = np.random.default_rng(seed)
    columns, (log_odds, residuals) = (
        rng.normal(size=(n_terms, n_people)),
        rng.normal(0, 5, (2, n_people)),
    )
    weights, risks = weights_and_risks(log_odds, np.exp(-abs(log_odds)))
    np.testing.assert_allclose([risks, weights], [p := expit(log_odds), p * expit(-log_odds)])
    expected = np.vstack([columns * weights, residuals]) @ columns.T
    np.testing.assert_allclose(weighted_products(columns, weights, residuals), expected, atol=1e-10)
