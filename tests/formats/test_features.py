import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr
from helpers import Results, analyse, assert_same_table, flags, rcc_dask
from scipy import stats

from rcc_dask.command.cli import main
from rcc_dask.resampling.counts import draw_counts


@pytest.fixture
def expression(tmp_path):
    """Return features by samples, the samples' table, and the options that analyse them."""
    rng = np.random.default_rng(0)
    ids = [f"{i:03}" for i in range(40)]
    samples = pd.DataFrame({"IID": ids, "state": ["normal"] * 24 + ["cancer"] * 16})
    samples["age"] = rng.normal(60, 9, 40)
    matrix = pd.DataFrame(rng.normal(size=(30, 40)), [f"g{i}" for i in range(30)], ids)
    matrix.iloc[3, 24:] += 2
    matrix.iloc[5, 5] = -9  # a value like any other
    matrix.to_csv(tmp_path / "matrix.tsv", sep="\t", index_label="gene")
    samples[::-1].to_csv(tmp_path / "samples.csv", index=False)
    config = {"features": tmp_path / "matrix.tsv", "phenotypes": tmp_path / "samples.csv"}
    return matrix, samples, config | {"trait": "state", "out": tmp_path / "out", "replicates": 60}


def as_xarray(matrix):
    return xr.DataArray(matrix, dims=["gene", "sample"]).to_dataset(name="level")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.csv.gz", lambda m, p: m.to_csv(p)),
        ("rows.csv", lambda m, p: m.T[::-1].to_csv(p, index_label="IID")),
        ("german.csv", lambda m, p: m.to_csv(p, sep=";", decimal=",", encoding="utf-16")),
        ("from_r.txt", lambda m, p: m.to_csv(p, sep=" ", index_label=False)),
        ("trailing.csv", lambda m, p: p.write_text(m.to_csv().replace("\n", ",\n"))),
        ("index.parquet", lambda m, p: m.to_parquet(p)),
        ("rows.parquet", lambda m, p: m.T.reset_index(names="id").to_parquet(p)),
        ("a.zarr", lambda m, p: as_xarray(m).to_zarr(p)),
        ("rows.zarr", lambda m, p: as_xarray(m).transpose().to_zarr(p, zarr_format=2)),
    ],
)
def test_every_format_and_layout_gives_the_same_table(expression, tmp_path, name, write):
    matrix, _, config = expression
    expected = analyse(config).intervals["state"]
    write(matrix, tmp_path / name)
    actual = analyse(config | {"features": tmp_path / name, "chunk_size": 7, "shards": 2})
    assert_same_table(actual.intervals["state"], expected)


def pooled(values, is_case):
    cases, controls = values[:, is_case], values[:, ~is_case]
    difference = cases.mean(axis=1) - controls.mean(axis=1)
    return difference, difference / stats.ttest_ind(cases, controls, axis=1).statistic


@pytest.mark.parametrize("model", ["difference", "mean", "adjusted difference"])
def test_tables_equal_plain_refits_within_groups(expression, model):
    matrix, samples, config = expression
    values, is_case = matrix.to_numpy(), (samples.state == "cancer").to_numpy()
    x, trait, sizes = np.column_stack([np.ones(40), samples.age]), "state", [24, 16]
    fits = {
        "difference": lambda rows: pooled(values[:, rows], is_case[rows]),
        "mean": lambda rows: (values[:, rows].mean(axis=1), stats.sem(values[:, rows], axis=1)),
        "adjusted difference": lambda rows: (
            np.array([plain.fit(1.0 * is_case[rows], v[rows], x[rows]) for v in values]).T
        ),
    }
    if model == "mean":
        config |= {"model": "mean", "phenotypes": None, "trait": [], "samples_in": "columns"}
        trait, sizes = "mean", [40]
    if model == "adjusted difference":
        config |= {"covariates": config["phenotypes"]}
    table = analyse(config | {"method": "bootstrap"}).intervals[trait]

    refits = [fits[model](np.repeat(np.arange(40), c)) for c in draw_counts(sizes, 60, 1)]
    observed = fits[model](np.arange(40))
    expected = plain.intervals(
        observed, refits, range(30), scale="studentized", rank_by="abs", level=0.9
    )
    leads = expected[:, 0].astype(int)
    assert list(table.variant) == list(matrix.index[leads])
    np.testing.assert_allclose(table[["beta", "standard_error"]].T, np.array(observed)[:, leads])
    np.testing.assert_allclose(table[["estimate", "lower", "upper"]], expected[:, 1:], atol=1e-8)
    assert model == "mean" or set(table.contrast) == {"cancer minus normal"}


def test_a_quantitative_trait_with_blocks_and_missing_values(expression, tmp_path):
    matrix, samples, config = expression
    matrix.iloc[0, :3] = np.nan
    matrix.to_csv(config["features"], sep="\t", na_rep="NA")
    (tmp_path / "sets").write_text("".join(f"g{i} set{i % 4}\n" for i in range(28)))
    results = analyse(config | {"trait": "age", "blocks": tmp_path / "sets"})
    assert set(results.intervals["age"].block) == {"set0", "set1", "set2", "set3", "g28", "g29"}
    slope = stats.linregress(matrix.iloc[0].fillna(matrix.iloc[0].mean()), samples.age).slope
    assert results.marginal["age"].beta[0] == pytest.approx(slope)
    assert any("3 values are missing, in 1 features" in w for w in results.record["warnings"])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("gene,000,001\na,1,2\nb,3,x\n", {}, "line 3, column '001': 'x' is not a plain"),
        ("gene,000,001\na,1,2\nb,3,1_0\n", {}, "line 3, column '001': '1_0' is not a plain"),
        ("gene,000,001\na,1,2\nb,3,-inf\n", {}, "row 'b', column '001': the value is infinite"),
        ("gene,000,001\na,1,2\nb,3\nc,1,2\n", {}, "line 3: found 2 values"),
        ("gene,000\na,1,2\nb,3,4\n", {}, "line 2: found 3 values"),
        ("gene,000,000\na,1,2\n", {}, "duplicate id '000'"),
        ("gene,0,1\na,1,2\n", {}, "no id in common"),
        ("gene,000,001\n002,1,2\n", {}, "--samples-in"),
        ("gene,000,001\n", {}, "has no values"),
        ("PAR1 and no more", {}, "damaged or cut short"),
        (None, {"blocks": "1Mb"}, "these data have no positions"),
        (None, {"trait": "age", "model": "difference"}, "needs two groups"),
        (None, {"model": "mean"}, "Leave out --phenotypes"),
        (None, {"genotypes": "a.bed"}, "one of --genotypes, --features and"),
    ],
)
def test_bad_matrices(expression, capsys, text, options, message):
    config = expression[2]
    if text:
        config["features"].write_text(text)
    assert main(["run", *flags(config | options)]) == 2
    assert message in capsys.readouterr().err and not config["out"].exists()


@pytest.mark.long
def test_the_prostate_study(data, tmp_path):
    prefix = data / "expression/singh_prostate"
    files = ["--features", f"{prefix}.expr.tsv.gz", "--phenotypes", f"{prefix}.samples.tsv"]
    done = rcc_dask("run", *files, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "method: calibrated (the 6,033 estimates" in done.stdout
    for table in Results(tmp_path).intervals.values():
        top = table.iloc[0]
        assert (top.variant, round(top.z, 3)) == ("g0610", 5.646)
        assert 0 < top.lower < top.estimate < top.beta


@pytest.mark.parametrize(
    ("study", "trait"), [("choe_spikein", "spiked"), ("gordon_lung", "mesothelioma")]
)
def test_the_other_expression_studies_get_sane_corrections(data, tmp_path, study, trait):
    prefix = data / "expression" / study
    config = {"features": f"{prefix}.expr.tsv.gz", "phenotypes": f"{prefix}.samples.tsv"}
    table = analyse(config | {"trait": trait, "top": 100, "out": tmp_path}).intervals[trait]
    assert (table.estimate / table.beta).between(0.5, 1.05).all()
    assert table.estimate.between(table.lower, table.upper).all()
