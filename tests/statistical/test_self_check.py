"""--self-check warns of methods that are wrong, and of no other."""

import numpy as np
import pandas as pd
import pytest
from helpers import Study, analyse
from scipy import integrate, stats
from simulation.dense import small

from rcc_dask.analysis.self_check import COLUMNS
from rcc_dask.command.verify import verify
from rcc_dask.errors import InputError


def checked(results):
    [(name, trait)] = results.record["traits"].items()
    table = pd.read_csv(results.out / name / "self_check.tsv", sep="\t")
    assert list(table) == COLUMNS
    return table.set_index("z_from"), any("self-check" in text for text in trait["warnings"])


@pytest.mark.long
def test_a_sparse_trait_in_dense_ld(tmp_path):
    genome, rng = small.genome(10), np.random.default_rng(1)
    calls = small.write_people(tmp_path / "cohort.bed", genome, 500)
    y = stats.zscore(calls[[5000, 40_000, 70_000]], axis=1).sum(axis=0) / 2 + rng.normal(size=500)
    config = {
        "genotypes": tmp_path / "cohort.bed",
        "phenotypes": small.write_traits(tmp_path / "traits.tsv", y=y),
        "self_check": True,
        "replicates": 60,
        "out": tmp_path / "out",
    }
    for method in ("naive", "bootstrap", "auto"):
        results = analyse(config | {"method": method, "no_report": method != "auto"})
        table, warned = checked(results)
        weak = table.loc[3.5]
        assert warned == (method != "auto"), (method, table)
        assert weak.naive_excess == pytest.approx(3.8, abs=0.3 + 3 * weak.standard_error)
    assert "Self-check, z of 3.5 to 4.5" in (results.out / "y/report.html").read_text()
    assert (results.out / "y/figures/self_check.png").exists() and "whole" in verify(results.out)

    analyse(config | {"self_check": False})
    assert not list(results.out.rglob("self_check*"))


def test_the_judge_finds_the_known_excess_under_a_normal_prior(tmp_path):
    count, rng = 20_000, np.random.default_rng(0)
    study = Study(tmp_path, n_people=400, n_blocks=count // 10)
    study.genotypes = rng.binomial(2, 0.4, (400, count)).astype(float)
    table = study.variants.assign(beta=rng.normal(0, 5**0.5, count), se=1).drop(columns="cm")
    table.to_csv(tmp_path / "y.tsv", sep="\t", index=False)
    config = {"sumstats": tmp_path / "y.tsv", "ld_reference": study.write_bed("panel")}
    config |= {"method": "naive", "blocks": "none", "top": 3000, "self_check": True}
    table, warned = checked(analyse(config | {"out": study.out}))

    # The noisier study's z have a variance of 5.25 / 1.25, of which 1 is noise.
    noisier = stats.norm(0, 4.2**0.5)
    for low, row in table.loc[[3.5, 4.5]].iterrows():
        share = noisier.cdf(row.z_to) - noisier.cdf(low)
        mean = integrate.quad(lambda z: z * noisier.pdf(z), low, row.z_to)[0] / share
        assert row.leads == pytest.approx(2 * count * share, rel=0.12)
        assert row.naive_excess == pytest.approx(mean / 4.2, abs=3 * row.standard_error)
        assert row.standard_error < 0.06
    assert warned


def test_what_it_cannot_judge(study):
    with pytest.raises(InputError, match="--self-check"):
        study.analyse(self_check=True, method="split")
    study.analyse()
    config = {"sumstats": study.out / "y/marginal.tsv.gz", "out": study.folder / "other"}
    with pytest.raises(InputError, match="--ld-reference"):
        analyse(config | {"self_check": True})
