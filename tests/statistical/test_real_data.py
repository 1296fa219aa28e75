import subprocess

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed
from helpers import Results, analyse, rcc_dask


@pytest.mark.slow
def test_mouse_agrees_with_the_r_package(data, tmp_path):
    mouse = data / "mouse"
    done = rcc_dask(
        *("run", "--genotypes", mouse / "mouse_hs1940.bed", "--trait", "CD8"),
        *("--phenotypes", mouse / "phenotypes.tsv", "--blocks", mouse / "blocks.bed"),
        *("--method", "bootstrap", "--scale", "raw", "--replicates", 2000, "--out", tmp_path),
    )
    assert done.returncode == 0, done.stderr
    results = Results(tmp_path)
    ours, theirs = results.intervals["CD8"], pd.read_csv(mouse / "CD8_rcc_reference.tsv", sep="\t")
    assert len(ours) == 252 and list(ours.variant) == list(theirs.variant)
    assert results.record["traits"]["CD8"]["variants"]["analysed"] == 9100
    np.testing.assert_allclose(ours[["beta", "standard_error"]], theirs[["beta", "se"]], rtol=1e-5)
    for column in ("estimate", "lower", "upper"):
        gap = (ours[column] - theirs[column]) / theirs.se
        print(column, np.sqrt(np.mean(gap**2)), gap.mean())
        # Two runs of 2,000 replicates differ by about 0.1 se at the ends.
        assert np.sqrt(np.mean(gap**2)) < 0.13


def test_eur_agrees_with_plink2(data, plink2, tmp_path):
    bed, table = data / "eur/EUR_subset.bed", data / "eur/EUR_subset.pheno.covars"
    covariates = ["QCOV1", "QCOV2", "CAT_COV"]
    results = analyse(
        {"genotypes": bed, "phenotypes": table, "trait": "PHENO", "out": tmp_path / "out"}
        | {"covariates": table, "covariate": covariates, "replicates": 50}
        | {"blocks": data / "ld_blocks/ldetect_EUR_GRCh37.bed"}
    )
    # plink2 wants a missing category spelt NONE.
    respelt = pd.read_csv(table, sep=" ", dtype=str, keep_default_na=False)
    respelt["CAT_COV"] = respelt.CAT_COV.replace({"NA": "NONE", "-9": "NONE"})
    respelt.to_csv(tmp_path / "table", sep=" ", index=False)
    command = [plink2, "--bfile", bed.with_suffix(""), "--pheno", "table", "--pheno-name", "PHENO"]
    command += ["--covar", "table", "--covar-name", *covariates, "--glm", "hide-covar", "omit-ref"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    theirs = pd.read_csv(tmp_path / "plink2.PHENO.glm.linear", sep="\t")
    both = results.marginal["PHENO"].merge(theirs, left_on="variant_id", right_on="ID")
    both = both[both.n == both.OBS_CT]
    assert len(both) > 45_000 and (both.effect_allele == both.A1).all()
    for ours, peer in (("beta", "BETA"), ("standard_error", "SE")):
        gap = ((both[ours] - both[peer]) / both.SE).abs()
        print(ours, len(both), gap.max())
        assert (gap < 1e-3).all()

    calls = open_bed(bed)
    all_heterozygous = set(calls.sid[(calls.read() == 1).all(axis=0)])
    assert all_heterozygous and all_heterozygous.isdisjoint(results.marginal["PHENO"].variant_id)
