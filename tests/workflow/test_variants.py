"""--variants, from the list to the exports."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import Study, analyse, assert_same_table, planned, plink, rules_run

import rcc_dask as api
from rcc_dask.analysis import requested_variants
from rcc_dask.analysis.columns import CORRECTED, VARIANT_COLUMNS
from rcc_dask.command.export import export
from rcc_dask.errors import InputError
from rcc_dask.ld.between_leads import LeadsLd
from rcc_dask.ld.clumping import SignalClumping
from rcc_dask.methods import quantile
from rcc_dask.methods.selection import cutoff_for_fdr


def read(path, **settings):
    return pd.read_csv(path, sep="\t", **settings)


def as_written(path):
    return read(path, dtype=str, keep_default_na=False)


def write_list(study, entries):
    (path := study.folder / "list.txt").write_text("".join(f"{entry}\n" for entry in entries))
    return path


def assert_leads_have_the_same_text(folder, name="variants.tsv"):
    leads = as_written(folder / "intervals.tsv").set_index("variant")
    rows = as_written(folder / name).set_index("variant")
    rows = rows[rows.index.isin(leads.index)]
    assert len(rows) and set(rows.is_lead) == {"True"}
    shared = rows.drop(columns=["is_lead", "status"])
    pd.testing.assert_frame_equal(shared, leads.loc[rows.index, shared.columns])


@pytest.fixture(scope="module")
def genome(tmp_path_factory):
    """Enough blocks for the block prior, and several hits in some."""
    study = Study(tmp_path_factory.mktemp("genome"), n_people=500, n_blocks=60)
    study.variants.loc[41, "position"] = 1_100_001
    study.genotypes[:, [4, 5, 30]] = study.genotypes[::-1, [50, 60, 70]]  # no ties
    causal = np.nan_to_num(study.genotypes[:, [100, 109, 205, 333]], nan=1)
    study.phenotypes["y"] += causal @ [0.7, -0.7, 0.6, 0.5]
    study.write()
    study.options = {"method": "block-prior", "replicates": 100, "covariates": None, "top": 40}
    study.plain = study.analyse(**study.options)
    study.plain.marginal["y"].to_csv(study.folder / "y.tsv", sep="\t", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(requested_variants, "_AT_ONCE", 250)
        study.with_all = study.analyse(**study.options, variants="all")
    assert_leads_have_the_same_text(study.out / "y", "variants.tsv.gz")
    study.all = read(study.out / "y/variants.tsv.gz").set_index("variant")
    return study


def test_all_is_every_analysed_variant(genome):
    table, marginal = genome.all, genome.plain.marginal["y"]
    assert_same_table(genome.with_all.intervals["y"], genome.plain.intervals["y"], 0)
    assert list(table.index) == list(marginal.variant_id) and set(table.status) == {"ok"}
    np.testing.assert_allclose(table.beta, marginal.beta, rtol=1e-9)
    assert (table.groupby("block").is_lead.sum() == 1).all()  # beyond --top too
    assert (table.lower < table.upper).all() and table.estimate.abs().sum() < table.beta.abs().sum()
    counts = genome.with_all.record["traits"]["y"]["requested_variants"]
    assert (counts["rows"], counts["corrected"], counts["leads"]) == (len(table), len(table), 60)


def test_every_entry_gets_a_row(genome, capsys):
    names, sites = genome.variants.variant, genome.variants.chromosome.astype(str)
    sites += ":" + genome.variants.position.astype(str)
    lead = genome.plain.intervals["y"].variant[0]
    entries = [names[201], lead, "rs0", names[13], f"chr{sites[6]}", f"{sites[6]}:CC:GG", lead]
    options = {"variants": write_list(genome, [*entries, genome.ids[0]]), "replication_n": 900}
    trait = genome.analyse(**genome.options, **options).record["traits"]["y"]
    table = read(genome.out / "y/variants.tsv")
    assert list(table)[: len(VARIANT_COLUMNS)] == VARIANT_COLUMNS
    assert list(table.variant[:7]) == [*entries[:4], names[6], *entries[5:]]
    assert pd.isna(table.variant[7]) and not (genome.out / "y/variants.tsv.gz").exists()
    assert list(table.status) == [
        *("ok", "ok", "not_in_study", "constant", "ok", "alleles_do_not_match", "ok"),
        "not_in_study",
    ]
    assert table.base_pair_location[3] == genome.variants.position[13]
    assert_leads_have_the_same_text(genome.out / "y")
    corrected = table[table.status == "ok"].set_index("variant")
    assert_same_table(corrected[CORRECTED], genome.all.loc[corrected.index, CORRECTED])
    assert list(table.replication_power.between(0, 1)) == list(table.status == "ok")
    assert trait["replication_plan"][-1]["count"] == 3
    assert trait["requested_variants"]["without_a_result"]["not_in_study"] == 2
    said = capsys.readouterr().err
    assert "no result for 4 of the 8 rows" in said and str(genome.out / "y/variants.tsv") in said

    output = genome.folder / "weights.tsv"
    said = "\n".join(export(genome.out, "plink-score", output, **{"from": "variants"}))
    assert "2 without a result, as not_in_study" in said and "1 that repeat an earlier" in said
    assert list(read(output).weight) == list(corrected.estimate[:3])
    export(genome.out, "twosamplemr", output, threshold="5e-8", **{"from": "variants"})
    assert list(read(output).SNP) == [lead]


def test_a_new_list_repeats_only_the_last_step(study):
    names = study.variants.variant
    without = planned(study.config()).studies["y"].fingerprints
    seen = {without["reduce"]}
    for variants in ("all", "clumped", names[:2], names[:3]):
        given = variants if isinstance(variants, str) else write_list(study, variants)
        fingerprints = planned(study.config(variants=given)).studies["y"].fingerprints
        assert fingerprints["reduce"] not in seen
        assert fingerprints | {"reduce": ""} == without | {"reduce": ""}
        seen.add(fingerprints["reduce"])

    study.analyse(shards=2, chunk_size=30, variants="clumped")
    (study.folder / "all").write_text(f"{names[3]}\n")  # a file comes before the keyword
    done = study.command("--verbose", shards=2, chunk_size=30, variants="all")
    assert done.returncode == 0, done.stderr
    rules = rules_run(done.stdout + done.stderr) - {"plan", "all"}
    assert rules == {"reduce", "publish", "record", "finish"}
    assert list(read(study.out / "y/variants.tsv").variant) == [names[3]]
    study.analyse(shards=2, chunk_size=30)
    assert not (study.out / "y/variants.tsv").exists()
    with pytest.raises(InputError, match="run without --variants"):
        export(study.out, "plink-score", study.folder / "weights", **{"from": "variants"})


def test_a_list_of_people_is_refused_before_any_job(study):
    done = study.command(variants=write_list(study, study.ids))
    assert done.returncode == 2 and "names none of the study's variants" in done.stderr
    assert study.ids[0] in done.stderr and not study.out.exists()


def test_clumping_is_plinks(genome, plink1):
    options = genome.options | {"method": "naive", "threshold": "0.05"}
    for r2, given in ((0.1, {}), (0.5, {"clump_r2": 0.5})):
        results = genome.analyse(**options, **given, variants="clumped")
        marginal = results.marginal["y"]
        p = pd.DataFrame({"SNP": marginal.variant_id, "P": 10**-marginal.neg_log_10_p_value})
        p.to_csv(genome.folder / "p.tsv", sep="\t", index=False)
        rule = f"--clump-p1 0.05 --clump-p2 0.05 --clump-r2 {r2} --clump-kb 1000"
        plink(plink1, genome.folder, f"--bfile cohort --clump p.tsv {rule} --allow-no-sex")
        theirs = pd.read_csv(genome.folder / "plink.clumped", sep=r"\s+")
        ours = read(genome.out / "y/variants.tsv")
        assert not ours.is_lead.all() and ours.z.abs().is_monotonic_decreasing
        assert list(ours.variant) == list(theirs.SNP)
    genome.analyse(**options, variants=genome.folder / "plink.clumped")
    assert list(read(genome.out / "y/variants.tsv").variant) == list(theirs.SNP)


def test_weak_ld_counts_only_with_a_far_stronger_hit():
    first, noise = np.random.default_rng(0).normal(size=(2, 500))
    ld = [LeadsLd(np.array([first, 0.22 * first + noise]), np.ones((500, 1)))]

    def is_clumped(z, **options):
        table = pd.DataFrame({"chromosome": "1", "base_pair_location": [1, 1000], "z": z})
        return SignalClumping(**options).echoes(table, ld)[1] == 0

    assert is_clumped([30, 6]) and not is_clumped([30, -6]) and not is_clumped([12, 6])
    assert not is_clumped([30, 6], r2=0.1) and is_clumped([12, 6], r2=0.01)
    assert not is_clumped([30, 6], kb=0.5)


def test_a_lead_comes_before_its_duplicates(study):
    lead = study.analyse(method="naive", variants="clumped", threshold="0.001").intervals["y"]
    assert read(study.out / "y/variants.tsv").variant[0] == lead.variant[0]


def test_features_may_be_listed_by_number():
    rng = np.random.default_rng(0)
    values = {"x": (("variants", "samples"), rng.normal(size=(9, 50))), "y": ("samples", range(50))}
    with pytest.warns(UserWarning, match="not_in_study: 1"):
        result = api.from_dataset(
            xr.Dataset(values), "y", features="x", method="naive", variants=[4, 99, 2]
        )
    assert list(result.variants.variant) == [4, "99", 2] and set(result.variants.level) == {0.9}


def test_no_hit_gives_an_empty_table(study):
    study.analyse(trait=["w"])
    second = study.folder / "second.tsv.gz"
    (study.out / "w/marginal.tsv.gz").rename(second)
    options = {"variants": "clumped", "replication": second, "replication_n": 100}
    trait = study.analyse(trait=["w"], **options).record["traits"]["w"]
    assert read(study.out / "w/variants.tsv").empty and read(study.out / "w/replication.tsv").empty
    assert "nothing passes the threshold" in str(trait["warnings"])


def test_a_disease_has_its_leads_full_fits_and_the_others_score_tests(study):
    study.phenotypes["ill"] = (study.phenotypes.y > study.phenotypes.y.median()).astype(int)
    study.write()
    options = {"trait": ["ill", "y"], "covariates": None, "top": 4, "inflation": 1.21}
    results = study.analyse(
        **options, method="bootstrap", variants=write_list(study, study.variants.variant)
    )
    for trait in ("y", "ill"):
        assert_leads_have_the_same_text(study.out / trait)
        table = read(study.out / trait / "variants.tsv").set_index("variant")
        others = table[table.status.isin(["method_corrects_only_leads", "beyond_top"])]
        marginal = results.marginal[trait].set_index("variant_id").loc[others.index]
        assert len(others) + 4 == len(results.marginal[trait])
        assert table.is_lead.sum() == table.block.nunique() > 4
        np.testing.assert_allclose(others.z, marginal.beta / marginal.standard_error / 1.1)
        assert others[CORRECTED].isna().all(axis=None)
    assert set(others.fit) == {"score"} and set(table.fit[table.status == "ok"]) == {"logistic"}
    np.testing.assert_allclose(others.odds_ratio, np.exp(others.beta))
    export(study.out, "twosamplemr", study.folder / "mr.tsv", "ill", **{"from": "variants"})


def test_a_threshold_method_corrects_any_variant_that_passes(genome):
    options = {"method": "quantile", "threshold": "bh:0.1", "variants": "all"}
    with pytest.warns(UserWarning, match="does_not_pass_threshold"):
        table = api.from_sumstats(genome.folder / "y.tsv", **options).at_level(0.8).variants
    cutoff = cutoff_for_fdr(table.z, 0.1)
    expected = quantile(table.beta, table.standard_error, cutoff=cutoff, level=0.8)
    np.testing.assert_allclose(table[CORRECTED].to_numpy().T, expected, rtol=1e-6)
    assert list(table.status == "ok") == list(table.z.abs() >= cutoff)


def test_several_files_and_a_replication(genome, tmp_path, capsys):
    table = read(genome.folder / "y.tsv")
    table[100:].to_csv(tmp_path / "part.tsv", sep="\t", index=False)
    names = list(table.variant_id[[205, 2, 101, 205]])
    config = {"out": tmp_path / "out", "method": "naive", "variants": write_list(genome, names)}
    analyse(config | {"sumstats": [genome.folder / "y.tsv", tmp_path / "part.tsv"]})
    assert list(read(tmp_path / "out/part/variants.tsv").status) == [
        "ok",
        "not_in_study",
        "ok",
        "ok",
    ]
    whole = read(tmp_path / "out/y/variants.tsv")
    assert_same_table(whole.lower.to_frame("naive_lower"), whole[["naive_lower"]])

    config |= {"sumstats": genome.folder / "y.tsv", "replication": tmp_path / "part.tsv"}
    [totals] = analyse(config | {"no_report": False}).record["traits"]["y"]["replication"]
    judged = read(tmp_path / "out/y/replication.tsv")
    assert list(judged.variant) == names and (totals["count"], totals["left_out"]) == (2, 1)
    np.testing.assert_allclose(judged.replication_beta, judged.beta * [1, np.nan, 1, 1])
    analyse(config | {"variants": "clumped"})
    assert "clumped by distance" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_api_gives_the_commands_rows(genome):
    names = list(genome.all.index[[205, 2, 101]])
    dataset = xr.open_zarr(genome.out / "store", consolidated=False)
    trait = genome.phenotypes.set_index("IID").y.loc[dataset.sample_id.values].to_numpy()
    options = {"method": "block-prior", "replicates": 100, "top": 40}
    dataset = dataset.assign(y=("samples", trait))
    assert api.from_dataset(dataset, "y", method="naive").variants is None
    table = api.from_dataset(dataset, "y", **options, variants=names).variants.set_index("variant")
    np.testing.assert_allclose(table[CORRECTED], genome.all.loc[names, CORRECTED], atol=1e-3)

    options |= {"ld_reference": genome.out / "store", "variants": names}
    result = api.from_sumstats(genome.folder / "y.tsv", **options)
    assert "3 variants asked for are in .variants" in repr(result)
    narrow = result.at_level(0.5).variants  # after the temporary folder is gone
    assert list(narrow.variant) == names and (narrow.lower > result.variants.lower).all()
