import warnings

import dask
import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from helpers import assert_same_table

import rcc_dask
from rcc_dask import InputError, from_arrays, from_dataset, from_estimates, from_estimator

NUMBERS = ["beta", "standard_error", "z", "naive_lower", "estimate", "lower", "upper"]
RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(50, 12)), RNG.normal(size=50)


def means(rows):
    return rows.mean(axis=0), rows.std(axis=0, ddof=1) / np.sqrt(len(rows))


def test_the_public_names():
    assert set(rcc_dask.__all__) == {
        *("InputError", "RankedIntervals", "from_arrays", "from_dataset"),
        *("from_estimates", "from_estimator", "open_results", "snakefile"),
        *("from_sumstats", "open_store"),
    }
    assert isinstance(from_estimates([1.0, 2]), rcc_dask.RankedIntervals)


def with_phenotypes(dataset, study):
    return dataset.assign(
        y=("samples", study.phenotypes.y.to_numpy()),
        age=("samples", study.covariates.age.to_numpy()),
        site=("samples", study.covariates.site.to_numpy(object)),
    )


@pytest.mark.parametrize("method", ["bootstrap", "calibrated", "parametric-debiased"])
def test_our_store_gives_the_commands_table(study, method):
    expected = study.analyse(method=method, replicates=201, blocks="none").intervals["y"]
    dataset = with_phenotypes(xr.open_zarr(study.out / "store"), study)
    result = from_dataset(
        dataset, "y", covariates=["age", "site"], method=method, replicates=201, blocks="none"
    )
    assert list(result.table) == list(expected)
    assert list(result.table.variant) == list(expected.variant)
    assert_same_table(result.table[NUMBERS], expected[NUMBERS])
    assert (
        result.left_out["samples_missing_the_trait"] == 5
        and result.left_out["features_unplaced"] == 1
    )


def test_an_sgkit_dataset_agrees_with_sgkits_regression():
    import sgkit

    ds = sgkit.simulate_genotype_call_dataset(60, 200, n_contig=3, missing_pct=0, seed=1)
    dosage = ds.call_genotype.sum("ploidy")
    ds["pcs"] = ("samples", "components"), np.random.default_rng(0).normal(size=(200, 2))
    ds["height"] = dosage[7] + ds.pcs[:, 0] + np.random.default_rng(1).normal(size=200)
    theirs = sgkit.gwas_linear_regression(
        ds.assign(d=dosage), dosage="d", covariates=["pcs"], traits=["height"]
    )
    tables = [
        from_dataset(source, "height", covariates=["pcs"], blocks="none", method="bootstrap").table
        for source in (ds.chunk(variants=16, samples=64), ds.assign(call_dosage=dosage))
    ]
    assert_same_table(*tables)
    table = tables[0].sort_values("variant")
    np.testing.assert_allclose(table.beta, theirs.variant_linreg_beta[:, 0])
    np.testing.assert_allclose(table.z, theirs.variant_linreg_t_value[:, 0])
    assert list(table.effect_allele) == [a.decode() for a in ds.variant_allele.values[:, 1]]


def test_haploid_half_and_other_calls():
    kinds = np.array([[0, 0], [0, 1], [1, 1], [1, -2], [0, -2], [-1, 1], [2, 1], [-1, -1]])
    copies, picks = np.array([0, 1, 2, 2, 0, np.nan, 1, np.nan]), np.arange(50) % 8
    calls = ("variants", "samples", "ploidy"), kinds[picks][None]
    table = from_dataset(xr.Dataset({"call_genotype": calls, "y": ("samples", Y)}), "y").table
    filled = np.nan_to_num(copies[picks], nan=np.nanmean(copies[picks]))
    assert table.beta[0] == pytest.approx(np.polyfit(filled, Y, 1)[0])


def test_arrays_give_the_commands_table(study):
    study.variants.loc[41, "position"] = 5
    study.write()
    expected = study.analyse(method="bootstrap", min_maf=0, replicates=200).intervals["y"]
    order = np.argsort(study.ids)
    with pytest.warns(UserWarning, match="values are missing"):
        result = from_arrays(
            pd.DataFrame(study.genotypes, columns=study.variants.variant).iloc[order],
            study.phenotypes.y.iloc[order],
            covariates=study.covariates[["age", "site"]].iloc[order],
            blocks=study.variants.chromosome.to_numpy(),
            method="bootstrap",
            replicates=200,
        )
    assert list(result.table.variant) == list(expected.variant)
    assert_same_table(result.table[NUMBERS], expected[NUMBERS])


def test_another_level_needs_no_new_draws():
    result = from_arrays(X, Y, method="bootstrap")
    wider = result.at_level(0.95)
    assert wider.errors is result.errors and (result.level, wider.level) == (0.9, 0.95)
    assert_same_table(wider.table, from_arrays(X, Y, method="bootstrap", level=0.95).table)
    with pytest.raises(InputError, match="too few for level"):
        result.at_level(0.9999)


@pytest.mark.parametrize("scale", ["raw", "studentized", "statistic"])
def test_an_estimator_equals_the_plain_algorithm_on_the_same_resamples(scale):
    seen = []

    def estimator(rows):
        seen.append(rows)
        return means(rows[:, 1:])

    groups, blocks = np.arange(50) % 3, np.arange(12) // 2
    data = np.column_stack([groups, X])
    table = from_estimator(
        data, estimator, groups=groups, blocks=blocks, scale=scale, replicates=200
    ).table
    observed, *refits = (means(rows[:, 1:]) for rows in seen)
    expected = plain.intervals(observed, refits, blocks, scale=scale, rank_by="abs", level=0.9)
    np.testing.assert_allclose(table[["variant", "estimate", "lower", "upper"]], expected)
    assert all((rows[:, 0] == groups).all() for rows in seen)
    assert np.mean([len(np.unique(rows[:, 1])) for rows in seen[1:]]) == pytest.approx(
        32.2, abs=0.7
    )


def test_any_scheduler_gives_the_same_table():
    def run():
        return from_estimator(X, lambda rows: np.median(rows, axis=0), replicates=200).table

    expected = run()
    assert "naive_lower" not in expected
    with dask.config.set(scheduler="processes", num_workers=2):
        assert_same_table(run(), expected)


def test_series_from_an_estimator_are_matched_by_label():
    data = pd.DataFrame({"clinic": np.arange(50) % 5, "outcome": Y + np.arange(50) % 5})

    def run(sort):
        def by_clinic(rows):
            return rows.groupby("clinic", sort=sort).outcome.mean()

        return from_estimator(data, by_clinic, replicates=200).table

    assert_same_table(run(sort=False), run(sort=True))


@pytest.mark.parametrize("method", ["parametric", "calibrated"])
def test_a_ranking_rule_of_ones_own(method):
    beta = pd.Series(np.random.default_rng(1).normal(0, 2, 100)).add_prefix("gene")
    options = {"method": method, "replicates": 200}
    by_z = from_estimates(beta, 0.5, rank=lambda b, se: np.argsort(-np.abs(b / se))[:7], **options)
    assert_same_table(by_z.table, from_estimates(beta, 0.5, top=7, **options).table)
    assert by_z.table.variant[0] == beta.abs().idxmax()


def test_a_rule_that_ignores_the_data_needs_no_correction():
    result = from_estimates(
        [0.1, 3, -2], rank=lambda b, se: [0], rank_by="signed", replicates=20_000
    )
    row = result.table.iloc[0]
    assert [row.lower, row.upper] == pytest.approx([0.1 - 1.645, 0.1 + 1.645], abs=0.06)


def test_unusable_estimates_are_named_and_counted():
    with pytest.warns(UserWarning, match="3 estimates are left out.*'1', '2', '3'"):
        result = from_estimates([5, np.nan, 1, 9, 2], [1, 1, 0, -1, 1])
    assert list(result.table.variant) == [0, 4] and result.left_out == {"features_unusable": 3}
    assert np.isfinite(result.table.lower).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: from_arrays(X.T, Y), "must be a vector of 12 values"),
        (lambda: from_arrays(X), "model='mean'"),
        (lambda: from_arrays(X, Y, level=95), "level: 95.0 is greater"),
        (lambda: from_arrays(X, Y, method="bootstrp"), "Did you mean 'bootstrap'"),
        (lambda: from_arrays(X, Y, method="oracle"), "go together"),
        (lambda: from_arrays(X, Y, covariates=X[:, [0, 0]]), "collinear"),
        (lambda: from_arrays(np.where(X > 2, np.inf, X), Y), "is infinite in sample"),
        (lambda: from_arrays(pd.DataFrame(X), pd.Series(Y)[::-1]), "different indexes"),
        (lambda: from_estimates(Y, method="bootstrap"), "needs individual data"),
        (lambda: from_estimates(Y, rank=lambda b, se: b > 0), "distinct positions"),
        (lambda: from_estimates(Y, rank=np.add, blocks=Y > 0), "blocks or rank"),
        (lambda: from_estimator(X, lambda rows: np.unique(rows)), "must be a vector of 600"),
        (lambda: from_estimator(X, lambda rows: rows[0], scale="studentized"), "standard errors"),
        (lambda: from_dataset(xr.Dataset({"x": ("a", Y)}), "y"), "no variable"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_families_and_diagnostics_are_those_of_the_command(study):
    groups = study.phenotypes[["IID"]].assign(group=np.arange(len(study.ids)) // 2)
    groups.to_csv(study.folder / "groups.tsv", sep="\t", index=False)
    expected = study.analyse(covariates=None, families=study.folder / "groups.tsv").intervals["y"]
    dataset = xr.open_zarr(study.out / "store").assign(
        y=("samples", study.phenotypes.y.values), family=("samples", groups.group.values)
    )
    with pytest.warns(UserWarning, match="families count as"):
        table = from_dataset(dataset, "y", families="family", replicates=60).table
    columns = [*NUMBERS, "lower_mc_error", "rank_lower", "rank_upper", "lead_share", "ld_r2"]
    assert_same_table(table[columns], expected[columns].astype(float))
    assert (
        expected.standard_error[0]
        != study.analyse(covariates=None).intervals["y"].standard_error[0]
    )


@pytest.mark.parametrize("codes", [[1, 2], [0, 1, 2], [-9, 1, 2, 3]])
def test_plinks_codes_get_the_commands_treatment_and_warning(study, codes):
    study.phenotypes["y"] = np.resize(codes, len(study.ids))
    study.write()
    command = study.analyse(covariates=None, missing="NA")
    dataset = xr.open_zarr(study.out / "store").assign(y=("samples", study.phenotypes.y.values))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = from_dataset(dataset, "y", replicates=60).table
    assert_same_table(table[NUMBERS], command.intervals["y"][NUMBERS])
    ours, theirs = (
        [
            text.partition("it holds ")[2].partition(" pass ")[0].partition(" make ")[0]
            for text in said
            if "it holds " in text
        ]
        for said in ([str(warning.message) for warning in caught], command.record["warnings"])
    )
    assert ours == theirs and len(ours) == (len(codes) > 2)
