"""REGENIE's predictions, and the inverse normal transform."""

import numpy as np
import pandas as pd
import plain
import pytest
import statsmodels.api as sm
from helpers import Study, analyse, assert_same_table
from scipy import stats

from rcc_dask import InputError


@pytest.fixture
def predicted(tmp_path):
    study, rng = Study(tmp_path, n_people=300), np.random.default_rng(1)
    study.genotypes = np.nan_to_num(study.genotypes)
    study.variants["chromosome"] = np.repeat(["1", "2", "5", "X", "2", "MT"], 10)
    study.variants.loc[40:49, "position"] += 10**7
    study.predictions = rng.normal(0, 0.4, 300) + rng.normal(0, 0.2, (23, 300))
    study.phenotypes["y"] = 30 * (study.predictions.mean(axis=0) + rng.normal(size=300))
    study.phenotypes["w"] = 1 * (study.phenotypes.y > 10)
    study.covariates["age"] = rng.normal(size=300) + study.phenotypes.y / 50
    study.write()
    table = pd.DataFrame(study.predictions, range(1, 24), [f"{i}_{i}" for i in study.ids])
    table.iloc[:, 0] = np.nan
    text = table.iloc[:, :-1].sort_index(axis=1).to_csv(sep=" ", index_label="FID_IID", na_rep="NA")
    (tmp_path / "step 1.loco").write_text(text.replace("\n", " \n"))
    (tmp_path / "pred.list").write_text("y /moved/away/step 1.loco\nw step 1.loco\n")
    return study


def run(study, **options):
    defaults = {"loco": study.folder / "pred.list", "covariate": "age", "blocks": "none"}
    return study.analyse(**defaults | options)


def test_each_variant_is_fitted_given_its_chromosomes_prediction(predicted):
    results, kept = run(predicted, trait=["y", "w"]), slice(1, -1)
    record = results.record["traits"]["y"]
    assert record["people"]["left_out"]["without_loco_prediction"] == 2
    assert record["variants"]["left_out"]["without_loco_prediction"] == 10
    assert not any("LOCO" in warning for warning in results.record["warnings"])
    x = sm.add_constant(predicted.covariates.age.to_numpy()[kept])
    y, w = (predicted.phenotypes[name].to_numpy()[kept] for name in "yw")
    unit = np.sqrt(sm.OLS(y, x).fit().scale)
    for trait in "yw":
        for row in results.intervals[trait].itertuples():
            g = predicted.genotypes[kept, int(row.variant[3:]) - 1]
            offset = predicted.predictions[row.chromosome - 1, kept]
            if trait == "y":
                expected = plain.fit(g, y - unit * offset, x)
            elif row.fit == "logistic":
                fit = sm.Logit(w, np.column_stack([g, x]), offset=offset).fit(disp=0)
                expected = fit.params[0], fit.bse[0]
            assert (row.beta, row.standard_error) == pytest.approx(expected, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("method", ["calibrated", "bootstrap"])
def test_chunks_may_span_chromosomes(predicted, method):
    expected = run(predicted, method=method, chunk_size=10).intervals["y"]
    one_file = {"loco": predicted.folder / "step 1.loco", "chunk_size": 33, "shards": 2}
    assert_same_table(run(predicted, method=method, **one_file).intervals["y"], expected)


def test_predictions_for_another_trait_warn(predicted):
    predicted.phenotypes["y"] = predicted.phenotypes.y.to_numpy()[::-1]
    predicted.write()
    assert any("make the fit worse" in text for text in run(predicted).record["warnings"])


@pytest.mark.parametrize(
    ("file", "edit", "message"),
    [
        ("pred.list", lambda t: t.replace("y ", "Y "), "no predictions for 'y', only for 'Y', 'w'"),
        ("pred.list", lambda t: t.replace("1.loco", "2.loco"), "step 2.loco does not exist"),
        ("pred.list", lambda t: "y\n", "line 1: found 'y'"),
        ("step 1.loco", lambda t: t[:-500], "line 24: found"),
        ("step 1.loco", lambda t: t[: t.index("\n23 ")], "ends at chromosome 22"),
        ("step 1.loco", lambda t: t[: t.index("\n2 ")].replace("\n1 ", "\n0 "), ".prs files"),
        ("step 1.loco", lambda t: t.replace("p", "q"), "no id in common"),
    ],
)
def test_bad_predictions(predicted, file, edit, message):
    path = predicted.folder / file
    path.write_text(edit(path.read_text()))
    with pytest.raises(InputError, match=message):
        run(predicted)


def test_regenies_own_files_serve_every_format(data, tmp_path):
    folder, tables = data / "regenie_example", []
    config = {"phenotypes": folder / "phenotype.txt", "trait": "Y1", "replicates": 60}
    loco = folder / "regenie_step1_out_pred.list"
    for name, predictions in (("bed", None), ("bed", loco), ("bgen", loco)):
        inputs = {"genotypes": folder / f"example_3chr.{name}", "loco": predictions}
        tables.append(analyse(config | inputs | {"out": tmp_path}).marginal["Y1"])
    without, bed, bgen = tables
    np.testing.assert_allclose(bed.beta.abs(), bgen.beta.abs(), atol=1e-9)
    # The predictions that leave out chromosome 1 are all zero.
    assert list(np.isclose(bed.beta, without.beta, atol=1e-12)) == list(bed.chromosome == 1)


def test_inverse_normal_equals_scores_made_beforehand(study):
    study.phenotypes["y"] = np.exp(study.phenotypes.y).round()  # skewed, with ties
    study.write()
    assert "--inverse-normal" in study.analyse().record["traits"]["y"]["warnings"][0]
    results = study.analyse(inverse_normal=True)
    assert "carriers" not in str(results.record["traits"]["y"]["warnings"])
    y = study.phenotypes.y[study.covariates.age.notna()].dropna()
    study.phenotypes.loc[y.index, "y"] = stats.norm.ppf(
        (stats.rankdata(y) - 0.375) / (len(y) + 0.25)
    )
    study.write()
    assert_same_table(results.intervals["y"], study.analyse().intervals["y"])
