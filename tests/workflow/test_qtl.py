"""A cis-QTL scan, from its parts to the report and the exports."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, rcc_dask
from simulation import genes


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """COPY has the results of the top gene, so that one variant leads both."""
    folder, rng = tmp_path_factory.mktemp("qtl"), np.random.default_rng(0)
    scan = genes.cis_scan(rng, genes.autoregressive_region(rng, 200), 60, 300).drop(columns="truth")
    top_gene = scan.phenotype_id[scan.pval_nominal.idxmin()]
    copy = scan[scan.phenotype_id == top_gene].assign(phenotype_id="COPY")
    scan.to_parquet(folder / "first.parquet")
    copy.to_csv(folder / "second.txt.gz", sep="\t", index=False)
    scan = pd.concat([scan, copy], ignore_index=True)
    pairs = scan.sample(20, random_state=0)
    pairs[["phenotype_id", "variant_id"]].to_csv(folder / "pairs.csv", index=False)
    config = {"sumstats": [folder / "first.parquet", folder / "second.txt.gz"], "trait": ["liver"]}
    config |= {"qtl": True, "variants": str(folder / "pairs.csv"), "out": folder / "out"}
    return scan, pairs, analyse(config | {"replicates": 100, "no_report": False})


def test_each_gene_has_its_own_lead_and_none_is_an_echo(run):
    scan, _, results = run
    table = results.intervals["liver"]
    leads = scan.loc[scan.groupby("phenotype_id").pval_nominal.idxmin()].set_index("phenotype_id")
    assert dict(zip(table.block, table.variant, strict=True)) == leads.variant_id.to_dict()
    expected = -np.log10(leads.pval_nominal[table.block])
    np.testing.assert_allclose(table.neg_log_10_p_value, expected, rtol=1e-3)
    assert table.variant[0] == table.variant[1] and table.independent.all()
    assert len(results.marginal["liver"].drop_duplicates(["gene", "variant_id"])) == len(scan)


def test_listed_pairs_have_their_own_genes_results(run):
    _, pairs, results = run
    table = pd.read_csv(results.out / "liver/variants.tsv", sep="\t")
    assert list(table.block) == list(pairs.phenotype_id) and set(table.status) == {"ok"}
    np.testing.assert_allclose(table.beta, pairs.slope, rtol=1e-6)


def test_the_report_and_the_export_speak_of_genes(run, tmp_path):
    scan, _, results = run
    hits = set(scan.phenotype_id[scan.pval_nominal < 5e-8])
    page = (results.out / "liver/report.html").read_text()
    assert f"{len(hits)} genes have a lead that passes" in page
    done = rcc_dask("export", results.out, "--to", "twosamplemr", "--output", tmp_path / "mr.tsv")
    assert done.returncode == 0, done.stderr
    exported = pd.read_csv(tmp_path / "mr.tsv", sep="\t")
    assert set(exported.gene) == set(exported.Phenotype) == hits
