"""Methods side by side, through the stages."""

import numpy as np
import pandas as pd
import pytest
from helpers import Study, analyse, assert_same_table, rcc_dask

import rcc_dask as api
from rcc_dask import InputError, methods
from rcc_dask.methods.table import METHODS
from rcc_dask.models.halves import split_design
from rcc_dask.models.table import make_design

CORRECTED = ["estimate", "lower", "upper"]


def comparison(results, trait):
    return pd.read_csv(results.out / trait / "comparison.tsv", sep="\t")


def test_every_method_gives_the_same_compared_as_alone(study):
    options = {"threshold": 0.01, "top": 5, "chunk_size": 16, "shards": 2}
    together = study.analyse(compare="all", **options)
    table = comparison(together, "y")
    assert list(table)[:6] == ["rank", "variant", "method", *CORRECTED]
    assert set(table.method) == set(METHODS) - {"oracle"} and table["rank"].is_monotonic_increasing
    for name in ("posterior", "tan-correlated", "split", "randomized", "shortest", "br-ss"):
        alone = study.analyse(method=name, **options | {"shards": 1}).intervals["y"]
        columns = ["rank", "variant", *CORRECTED]
        ours, theirs = table[table.method == name], alone[alone.estimate.notna()]
        assert_same_table(*(t[columns].reset_index(drop=True) for t in (ours, theirs)))
    assert not (study.out / "y/comparison.tsv").exists()

    main, marginal = together.intervals["y"], together.marginal["y"].set_index("variant_id")
    by_method = table.groupby("method")
    np.testing.assert_allclose(by_method.get_group("naive").lower, main.naive_lower)
    rows = marginal.index.get_indexer(main.variant)
    expected = methods.ash(marginal.beta, marginal.standard_error, only=rows)[:3]
    np.testing.assert_allclose(by_method.get_group("ash")[CORRECTED].T, expected, atol=1e-6)
    passing = main[main.neg_log_10_p_value > 2]
    assert list(by_method.get_group("quantile").variant) == list(passing.variant) != []
    assert by_method.get_group("tweedie").lower.isna().all()
    assert (by_method.get_group("fdr-iqt").bootstrap_standard_error > 0).all()


def test_a_compared_method_that_fails_costs_no_other(study):
    (study.folder / "few.txt").write_text("\n".join(study.variants.variant[:10]))
    options = {"extract": study.folder / "few.txt"}
    compared = study.analyse(compare=["tweedie", "naive"], **options).record["traits"]["y"][
        "compared"
    ]
    assert "gave no result" in compared["tweedie"]["warnings"][0]
    assert compared["naive"] == {"ranks_corrected": 1, "warnings": []}
    with pytest.raises(InputError, match=r"--method tweedie: .*at least 30"):
        study.analyse(method="tweedie", **options)


def test_split_reports_the_other_halfs_own_regression():
    rng, n = np.random.default_rng(0), 200
    x, covariate, y = rng.normal(size=(n, 30)), rng.normal(size=(n, 1)), rng.normal(size=n)
    table = api.from_arrays(x, y, covariates=covariate, method="split").table
    design = make_design(np.arange(n), np.arange(n), y, {"c": covariate[:, 0]})
    first, second = (
        api.from_arrays(
            x[half.people], y[half.people], covariates=covariate[half.people], method="naive"
        ).table.set_index("variant")
        for half in split_design(design, 1)
    )
    assert list(table.variant) == list(first.index) and first.n.iloc[0] == n / 2
    np.testing.assert_allclose(table[CORRECTED], second.loc[table.variant, CORRECTED])


def test_formulas_take_a_logistic_leads_full_fit(tmp_path):
    study = Study(tmp_path, n_people=300)
    study.phenotypes["y"] = (study.phenotypes.y > study.phenotypes.y.median()).astype(int)
    study.write()
    results = study.analyse(method="naive", compare=["split", "randomized"])
    main, table = results.intervals["y"], comparison(results, "y")
    np.testing.assert_allclose(main[["lower", "upper"]], main[["naive_lower", "naive_upper"]])
    for name in ("split", "randomized"):
        row = table[table.method == name].iloc[0]
        assert (row.upper - row.lower) / row.standard_error == pytest.approx(4.65, rel=0.15)


@pytest.fixture
def hits(tmp_path):
    z = 4.42 + np.random.default_rng(0).exponential(size=300)
    columns = {
        "chromosome": 1,
        "base_pair_location": np.arange(1, 301) * 10**6,
        "effect_allele": "A",
    }
    table = pd.DataFrame(columns | {"beta": np.append(z[1:], 200) / 10, "standard_error": 0.1})
    table.to_csv(tmp_path / "hits.tsv", sep="\t", index=False)
    return {"sumstats": tmp_path / "hits.tsv", "out": tmp_path / "out", "method": "quantile"}


def test_threshold_methods_take_a_list_of_hits(hits):
    results = analyse(hits | {"compare": "all"})
    table, record = results.intervals["hits"], results.record["traits"]["hits"]
    np.testing.assert_allclose(table[CORRECTED].T, methods.quantile(table.beta, 0.1), atol=1e-7)
    assert 0 < record["ranks_corrected"] == (table.z > 5.45131).sum() < record["ranks"]
    assert "shortest" in record["compared"] and "ash" not in record["compared"]
    assert record["compared"]["top-k"]["ranks_corrected"] == 299
    far = analyse(hits | {"threshold": "7.3e-350"}).intervals["hits"]
    assert list(far.estimate.dropna()) == [20]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 1e-3}, "cut more strictly than --threshold"),
        ({"threshold": "bh:0.05"}, "needs every variant that was tested"),
        ({"threshold": "5.45"}, "neither a p-value"),
        ({"compare": ["ash"]}, "cut at a p-value.*The method ash needs every variant"),
        ({"compare": ["split"]}, "split needs individual data"),
        ({"compare": ["hwang_zhao"]}, "Did you mean 'hwang-zhao'"),
    ],
)
def test_what_a_list_of_hits_cannot_give(hits, options, message):
    with pytest.raises(InputError, match=message):
        analyse(hits | options)


def test_the_api_has_the_same_methods():
    z = np.random.default_rng(0).normal(np.arange(3000) < 30, 1) * np.where(
        np.arange(3000) < 30, 5, 1
    )
    table = api.from_estimates(z, method="shortest", threshold="bh:0.1").at_level(0.95).table
    expected = methods.shortest(z, cutoff=methods.cutoff_for_fdr(z, 0.1), level=0.95)
    np.testing.assert_allclose(table[CORRECTED].T, np.array(expected)[:, table.variant])
    signed = api.from_estimates(z, method="quantile", rank_by="signed").table
    np.testing.assert_allclose(signed.lower, methods.quantile(signed.z, one_sided=True).lower)
    with pytest.warns(UserWarning, match="one normal prior does not fit"):
        api.from_estimates(z, method="morris")


def test_the_command_lists_every_method():
    done = rcc_dask("methods")
    assert done.returncode == 0 and all(f"\n  {name} " in done.stdout for name in METHODS)
    leading = [line.split()[0] for line in done.stdout.partition("\n\n")[0].splitlines()[1:]]
    assert leading[0] == "auto" and len(leading) < 6 and set(leading[1:]) < set(METHODS)
    assert done.stdout.count(" needs ") >= len(METHODS)
