"""from_sumstats gives the command's table, warnings and refusals."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, assert_same_table
from simulation.dense import small

from rcc_dask import InputError, from_estimates, from_sumstats, open_results
from rcc_dask.report.tables import as_text


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, genome = tmp_path_factory.mktemp("sumstats"), small.genome(6)
    small.write_people(folder / "panel.bed", genome, 150)
    path = small.write_sumstats(folder / "y.tsv", genome, small.draw(genome, "bmi", 0))
    table = pd.read_csv(path, sep="\t")
    table.loc[7, "standard_error"] = 0
    table.to_csv(path, sep="\t", index=False)
    return folder


@pytest.mark.parametrize("has_panel", [False, True])
def test_the_table_and_the_warnings_are_the_commands(folder, tmp_path, has_panel):
    options = {"replicates": 200, "replication_n": 5000, "discovery_n": 100_000, "inflation": 1.1}
    options |= {"ld_reference": folder / "panel.bed", "clump_r2": 0.3} if has_panel else {}
    command = analyse(options | {"sumstats": folder / "y.tsv", "out": tmp_path})
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = from_sumstats(folder / "y.tsv", **options)
    assert as_text(result.table) == (tmp_path / "y/intervals.tsv").read_text()
    entry = command.record["traits"]["y"]
    assert (
        result.method == entry["method"] == ("block-prior" if has_panel else "block-prior-generic")
    )
    texts = {str(warning.message).replace(f"{folder}/", "") for warning in raised}
    assert {*command.record["warnings"], *entry["warnings"]} == texts and texts
    assert result.left_out["rows_without_a_standard_error"] == 1
    assert list(result.to_dataset("y")) == list(open_results(tmp_path))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_dataframe_is_read_as_its_file_would_be(folder):
    table = pd.read_csv(folder / "y.tsv", sep="\t").set_index("rsid")
    options = {"replicates": 200, "exclude": table.index[::9]}
    of_frame = from_sumstats(
        table.rename(columns={"beta": "mine"}), column={"beta": "mine"}, **options
    )
    of_file = from_sumstats(str(folder / "y.tsv"), level=0.8, **options)
    assert_same_table(of_frame.at_level(0.8).table, of_file.table)
    assert not of_file.table.variant.isin(options["exclude"]).any()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: table[table.beta.abs() > 3 * table.standard_error], {}, "^table seems.*cut"),
        (lambda table: table.drop(columns="beta"), {}, "^table .* has no column for an effect"),
        (lambda table: table, {"inflation": "auto"}, "needs LD scores"),
        (lambda table: table.beta, {}, "Give a DataFrame, or the paths of files"),
    ],
)
def test_the_commands_checks_apply(folder, change, options, message):
    table = pd.read_csv(folder / "y.tsv", sep="\t").drop(index=7)
    with pytest.raises(InputError, match=message):
        from_sumstats(change(table), **options)


def test_from_estimates_points_to_it_for_a_genomes_blocks():
    z = np.random.default_rng(0).normal(size=400)
    with pytest.warns(UserWarning, match="Use from_sumstats"):
        from_estimates(z, blocks=np.arange(400) // 10, replicates=200)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        from_estimates(z, blocks=np.arange(400) // 2, replicates=200)
