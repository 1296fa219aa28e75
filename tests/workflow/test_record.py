"""Whatever is dropped is counted and reported."""

import hashlib

from helpers import assert_same_table


def test_the_record_accounts_for_every_person_variant_and_file(study):
    study.ids[50] = "-1"
    study.phenotypes = study.phenotypes.drop(index=[60, 61])
    study.covariates = study.covariates.drop(index=70)
    study.phenotypes.loc[80, "y"] = -9
    study.write()
    record = study.analyse().record
    trait = record["traits"]["y"]
    assert trait["people"] == {
        "analysed": 110,
        "left_out": {
            "withdrawn": 1,
            "not_in_phenotype_file": 2,
            "missing_the_trait": 6,
            "not_in_covariate_file": 1,
            "missing_a_covariate": 1,
        },
    }
    left_out = {why: n for why, n in trait["variants"]["left_out"].items() if n}
    assert left_out == {"unplaced": 1, "all_missing": 1, "constant": 2, "below_min_maf": 1}
    assert trait["variants"]["analysed"] == 205
    assert any("-9 is read as missing (1 found)" in note for note in record["notes"])
    files = [path for path in study.folder.iterdir() if path.is_file()]
    assert {path: file["sha256"] for path, file in record["inputs"].items()} == {
        str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in files
    }


def test_minus_nine_can_be_a_real_value(study):
    study.phenotypes.loc[[80, 81], "y"] = [-9, -10]
    study.write()
    as_missing, as_value = study.analyse(), study.analyse(missing="NA")
    assert any("pass --missing NA" in warning for warning in as_missing.record["warnings"])
    assert (as_missing.intervals["y"].n[0], as_value.intervals["y"].n[0]) == (114, 115)


def test_numeric_category_codes_and_a_constant_covariate(study):
    as_words = study.analyse().intervals["y"]
    study.covariates["site"] = study.covariates.site.map({"east": 7, "north": 1, "south": 30})
    study.covariates["sex"] = "F"
    study.write()
    results = study.analyse(categorical="site")
    assert_same_table(results.intervals["y"], as_words)
    assert any("'sex' is the same for everyone" in w for w in results.record["warnings"])


def test_categories_that_look_alike(study):
    study.covariates.loc[[40, 41, 42], "site"] = ["North", "Umeå", "Umea\u030a"]
    study.write()
    record = study.analyse().record
    assert record["traits"]["y"]["covariates"] == ["age", "site (5 categories)"]
    assert any("'site': categories that differ only in case" in w for w in record["warnings"])


def test_shared_family_ids_warn_of_relatives(study):
    assert not any("family id" in w for w in study.analyse().record["warnings"])
    fam = study.folder / "cohort.fam"
    fam.write_text("".join(f"f{i // 2} {name} 0 0 0 -9\n" for i, name in enumerate(study.ids)))
    study.phenotypes.drop(columns="FID").to_csv(study.folder / "by_iid.csv", index=False)
    record = study.analyse(phenotypes=study.folder / "by_iid.csv", covariates=None).record
    assert any("share a family id" in warning for warning in record["warnings"])


def test_one_file_may_hold_traits_and_covariates(study):
    expected = study.analyse().intervals["y"]
    both = study.folder / "both.csv"
    study.phenotypes.drop(columns="w").merge(study.covariates).to_csv(both, index=False)
    for names in ({"trait": ["y"]}, {"trait": [], "covariate": ["age", "site"]}):
        results = study.analyse(phenotypes=both, covariates=both, **names)
        assert list(results.intervals) == ["y"]
        assert_same_table(results.intervals["y"], expected)


def test_a_trait_from_an_earlier_run_keeps_its_record(study):
    study.analyse(trait=["y", "w"], seed=1)
    study.analyse(trait="w", seed=2)
    record = study.analyse(trait="w", seed=3).record
    assert [(run["seed"], list(run["traits"])) for run in record["earlier_runs"]] == [(1, ["y"])]
