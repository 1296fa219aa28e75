"""Given the same resamples, the fast path gives the plain implementation's table."""

import numpy as np
import pandas as pd
import plain
import pytest
import statsmodels.api as sm
from helpers import Study

from rcc_dask.resampling.counts import draw_counts

REPLICATES = 100


@pytest.fixture(scope="module")
def refitted(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("plain"))
    people = np.flatnonzero(study.phenotypes.y.notna() & study.covariates.age.notna())
    people = people[np.argsort(study.ids[people])]
    g = pd.DataFrame(study.genotypes[people])
    g = g.loc[:, (g.nunique() > 1) & (study.variants.position >= 0)]
    variants, g = study.variants.loc[g.columns], g.fillna(g.mean()).to_numpy()
    y = study.phenotypes.y.to_numpy()[people]
    table = study.covariates.iloc[people]
    x = np.column_stack([table.age, pd.get_dummies(table.site)]).astype(float)

    resamples = [np.repeat(np.arange(len(y)), c) for c in draw_counts([len(y)], REPLICATES, 1)]
    refits = [plain.fit_all(g[rows], y[rows], x[rows]) for rows in resamples]
    assert any(np.isnan(b).any() for b, _ in refits), "no variant was ever constant"
    assert any(not x[rows, 1].any() for rows in resamples), "no category was ever missed"
    return study, variants, (g, y, x), refits


@pytest.mark.parametrize("scale", ["raw", "studentized", "statistic"])
@pytest.mark.parametrize("rank_by", ["abs", "signed"])
@pytest.mark.parametrize("blocks", ["1Mb", "none"])
def test_table_equals_plain_refits(refitted, scale, rank_by, blocks):
    study, variants, data, refits = refitted
    labels = (variants.variant if blocks == "none" else variants.chromosome).to_numpy()
    expected = plain.intervals(
        plain.fit_all(*data), refits, labels, scale=scale, rank_by=rank_by, level=0.9
    )
    options = {"scale": scale, "rank_by": rank_by, "blocks": blocks, "replicates": REPLICATES}
    table = study.analyse(
        min_maf=0, chunk_size=7, shards=3, method="bootstrap", **options
    ).intervals["y"]

    assert list(table.variant) == list(variants.variant.iloc[expected[:, 0].astype(int)])
    np.testing.assert_allclose(table[["estimate", "lower", "upper"]], expected[:, 1:], atol=1e-8)


def test_plain_columns_equal_statsmodels(refitted):
    study, variants, (g, y, x), _ = refitted
    results = study.analyse(min_maf=0, blocks="none", level=0.8)
    table = results.intervals["y"].set_index("variant")
    marginal = results.marginal["y"].set_index("variant_id")
    assert list(marginal.index) == list(variants.variant)
    for column, variant in zip(g.T, variants.itertuples(), strict=True):
        fit = sm.OLS(y, np.column_stack([column, x])).fit()
        expected = {
            "chromosome": variant.chromosome,
            "base_pair_location": variant.position,
            "effect_allele": variant.effect_allele,
            "other_allele": variant.other_allele,
            "effect_allele_frequency": column.mean() / 2,
            "n": len(y),
            "beta": fit.params[0],
            "standard_error": fit.bse[0],
            "neg_log_10_p_value": -np.log10(fit.pvalues[0]),
        }
        for source in (table, marginal):
            assert dict(source.loc[variant.variant, list(expected)]) == pytest.approx(expected)
        row = table.loc[variant.variant]
        assert [row.naive_lower, row.naive_upper] == pytest.approx(fit.conf_int(0.2)[0])
