"""A model that is added as CONTRIBUTING.md says works through every stage."""

from dataclasses import replace

import numpy as np
from helpers import assert_same_table

from rcc_dask.models.interface import Model
from rcc_dask.models.table import MODELS
from rcc_dask.options import declarations


class LogLinear(Model):
    name = "log-linear"
    tested = "by linear regression of the trait's logarithm"
    effect = "log fold change"
    columns = ("fold_change",)

    @classmethod
    def fit_null(cls, raw, covariates):
        return super().fit_null(replace(raw, trait=np.log(raw.trait)), covariates)

    def lead_columns(self, design, fit, full_fits):
        return {"fold_change": np.exp(fit.beta)}


def test_the_schema_offers_every_model():
    assert declarations()["model"]["enum"] == ["auto", *MODELS]


def test_a_new_model_needs_only_its_class_and_its_name(study, monkeypatch):
    monkeypatch.setitem(MODELS, LogLinear.name, LogLinear)
    monkeypatch.setitem(declarations()["model"], "enum", ["auto", *MODELS])
    study.phenotypes["exp_y"] = np.exp(study.phenotypes.y)
    study.write()

    expected = study.analyse(out=study.folder / "linear").intervals["y"]
    results = study.analyse(trait=["exp_y"], model="log-linear", no_report=False)

    table = results.intervals["exp_y"]
    np.testing.assert_allclose(table.pop("fold_change"), np.exp(expected.beta))
    assert_same_table(table, expected)
    assert results.record["traits"]["exp_y"]["model"] == "log-linear"
    report = (study.out / "exp_y" / "report.html").read_text()
    assert "by linear regression of the trait" in report and LogLinear.effect in report
