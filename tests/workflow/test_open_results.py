"""A result folder as a Dataset, with every name as it was."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import Study
from hypothesis import given
from hypothesis import strategies as st

from rcc_dask import InputError, from_estimates, open_results
from rcc_dask.report import tables

NAMES = ["NA", "007", "=1+1", "'=1+1", "-x", "1e5", "nan", 'a"b', "True"]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """An earlier run's short table of a disease, beside a long one of a trait called NA."""
    study = Study(tmp_path_factory.mktemp("mixed"))
    study.variants.loc[[3, 4, 5, 27, 30, 0, 1, 2, 6], "variant"] = NAMES
    study.phenotypes["007"] = 1 + (study.phenotypes.w > 0)
    study.phenotypes["NA"] = study.phenotypes.y
    study.write()
    first = study.analyse(trait=["007"], top=4, method="naive")
    second = study.analyse(trait=["NA"], blocks="none", method="naive")
    return study.out, first.intervals | second.intervals


@pytest.fixture
def copied(mixed, tmp_path):
    return shutil.copytree(mixed[0], tmp_path / "out", ignore=shutil.ignore_patterns("work"))


def test_traits_of_unequal_length_and_of_earlier_runs(mixed, tmp_path):
    out, written = mixed
    results = open_results(out)
    assert dict(results.sizes) == {"trait": 2, "rank": len(written["NA"])}
    assert list(results.trait) == ["NA", "007"]
    for name, table in written.items():
        of_trait = results.sel(trait=name, rank=table["rank"].to_numpy())
        for column in table.select_dtypes(["number", "bool"]):
            np.testing.assert_allclose(of_trait[column].astype(float), table[column].astype(float))
    beyond = results.sel(trait="007", rank=slice(5, None))
    assert beyond.variant.isnull().all() and beyond.estimate.isnull().all()
    assert results.independent.dtype == bool and not beyond.independent.any()
    assert results.odds_ratio.sel(trait="NA").isnull().all()
    assert open_results(out, traits="007").sizes["rank"] == 4


def test_names_come_back_as_they_were(mixed):
    of_trait = open_results(str(mixed[0])).sel(trait="NA")
    assert set(NAMES) <= set(of_trait.variant.values) and of_trait.chromosome.values[0] == "1"
    assert (of_trait.in_ld_with.notnull() == of_trait.ld_r2.notnull()).all()
    assert (of_trait.echo_of.isnull() == of_trait.independent).all() and "NA" in set(
        of_trait.echo_of.values
    )


@given(st.lists(st.text("'\"=@+- \tNA07.x,", min_size=1, max_size=5), min_size=1, max_size=6))
def test_any_name_survives_the_table(tmp_path_factory, names):
    table = pd.DataFrame({"variant": names, "block": names}).reindex(
        columns=tables.INTERVAL_COLUMNS
    )
    path = tmp_path_factory.getbasetemp() / "names.tsv"
    path.write_text(tables.as_text(table))
    read = tables.read_intervals(path)
    assert list(read.variant) == list(read.block) == names and read.effect_allele.isna().all()


@pytest.mark.parametrize(
    ("file", "change", "said"),
    [
        ("007/intervals.tsv", lambda text: text[: text.rindex("\n4\t") + 1], "ranks 1 to 4"),
        ("007/intervals.tsv", lambda text: text.replace("\t0.9\t", "\t0,9\t"), "level has cells"),
        ("007/intervals.tsv", lambda text: text.replace("\t", ","), "no column rank"),
        ("007/intervals.tsv", lambda text: "", "cannot be read"),
        ("run.json", lambda text: text[:100], "run.json is damaged"),
        ("run.json", lambda text: '{"format_version": 99}', "Upgrade"),
    ],
)
def test_damage_is_refused(copied, file, change, said):
    (copied / file).write_text(change((copied / file).read_text()))
    with pytest.raises(InputError, match=said):
        open_results(copied)


def test_an_edit_a_deleted_trait_and_wrong_names(copied):
    path = copied / "007/intervals.tsv"
    path.write_text(path.read_text().replace("naive\t", "edited\t"))
    shutil.rmtree(copied / "NA")
    with pytest.warns(UserWarning) as said:
        assert list(open_results(copied).trait) == ["007"]
    assert "left out: 'NA'" in str(said[0].message) and "has changed" in str(said[1].message)
    with pytest.raises(InputError, match="Did you mean '007'"):
        open_results(copied, traits=["07"])
    with pytest.raises(InputError, match=r"has no run\.json\. Did you mean"):
        open_results(copied / "007")


def test_the_api_gives_the_same_form(mixed):
    z = np.random.default_rng(0).normal(size=300) * 2
    result = from_estimates(z, method="ash", top=6)
    dataset = result.to_dataset("mine")
    np.testing.assert_array_equal(dataset.estimate.sel(trait="mine"), result.table.estimate)
    folder = open_results(mixed[0])[tables.INTERVAL_COLUMNS[1:]]
    both = xr.concat([folder, dataset[list(folder)]], "trait", join="outer")
    assert both.estimate.count("rank").values.tolist()[1:] == [4, 6]
