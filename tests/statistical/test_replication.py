"""Planning a replication, and judging one."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse
from scipy import special, stats
from simulation import gwas, replication
from statsmodels.stats.power import NormalIndPower

from rcc_dask import InputError, methods
from rcc_dask.methods.prediction import QUANTILE_LEVELS, Forecast


def test_a_normal_uncertainty_has_known_answers():
    mean, spread, se = np.array([0.3, -0.2, 0.01]), 0.1, np.array([0.1, 0.05, 0.1])
    forecast = Forecast(
        mean + spread * special.ndtri(QUANTILE_LEVELS)[:, None], np.sign(mean), 0.05
    )

    def exact(se):
        return stats.norm.cdf((abs(mean) - 1.6448536 * se) / np.hypot(se, spread))

    assert forecast.power(se) == pytest.approx(exact(se), abs=1e-3)
    ends = stats.norm.interval(0.9, mean, np.hypot(se, spread))
    np.testing.assert_allclose(forecast.interval(se, 0.9), ends, atol=5e-4)
    people = forecast.people_needed(np.full(3, 5.0))
    assert exact(5 / np.sqrt(people))[:2] == pytest.approx(0.8, abs=1e-3) and np.isnan(people[2])


def test_the_naive_plan_is_the_textbook_one(study):
    table = study.analyse(replication_n=200, replication_alpha=0.01).intervals["y"]
    top, solver = table.iloc[0], NormalIndPower()
    size = {"effect_size": abs(top.z) / np.sqrt(top.n), "ratio": 0, "alternative": "larger"}
    assert top.naive_replication_power == pytest.approx(solver.power(nobs1=200, alpha=0.01, **size))
    needed = solver.solve_power(power=0.8, alpha=0.01, **size)
    assert top.naive_n_for_80_percent_power == np.ceil(needed)
    assert table.replication_power.sum() < table.naive_replication_power.sum()


@pytest.mark.long
def test_the_predicted_number_is_the_observed_one():
    architectures = {"some": (150, lambda rng, f: rng.normal(0, 1.5, len(f)))}
    options = {"architectures": architectures, "people": 3000, "replicates": 100}
    panel = gwas.read_panel(None, 40)
    results = pd.concat(replication.study(index, panel=panel, **options) for index in range(20))
    row = replication.summarise(results).loc["some", 1, "top 100"]
    assert abs(row.predicted - 1) < 3.5 / np.sqrt(row.observed) < row.naive - 1


@pytest.fixture
def pair(tmp_path):
    """A GWAS, and its replication under other names, alleles and strands, less its top hit."""
    rng = np.random.default_rng(0)
    truth = rng.normal(0, 0.03, 600)
    first = pd.DataFrame({"SNP": [f"rs{i}" for i in range(600)], "CHR": 1, "EA": "A", "NEA": "G"})
    first = first.assign(BP=np.arange(1, 601) * 10**6, BETA=rng.normal(truth, 0.01), SE=0.01)
    second = first.assign(BETA=rng.normal(truth, 0.02), SE=0.02)
    saved = second.assign(SNP="other" + first.SNP, CHR="chr1")
    saved.loc[::2, ["EA", "NEA"]] = "G", "A"
    saved.loc[::2, "BETA"] *= -1
    saved.loc[1::4, ["EA", "NEA"]] = "T", "C"
    first.to_csv(tmp_path / "first.tsv", sep="\t", index=False)
    saved = saved.drop(first.BETA.abs().idxmax()).sample(frac=1, random_state=0)
    saved.to_csv(tmp_path / "second.csv", index=False)
    config = {"sumstats": tmp_path / "first.tsv", "replication": tmp_path / "second.csv"}
    return config | {"out": tmp_path / "out", "replicates": 200}, second.set_index("SNP"), saved


def test_a_replication_is_aligned_counted_and_combined(pair):
    config, second, _ = pair
    results = analyse(config | {"no_report": False})
    table = pd.read_csv(config["out"] / "first/replication.tsv", sep="\t")
    assert table.iloc[0, 7:-1].isna().all() and table.alignment[0] == "left_out,absent"
    table = table[1:]
    assert list(table.replication_beta) == pytest.approx(list(second.BETA[table.variant]))
    hits = table[table.beta.abs() > 0.05452]
    row = results.record["traits"]["first"]["replication"][0]
    assert (row["count"], row["left_out"]) == (len(hits), 1)
    assert row["replicated"] == (np.sign(hits.beta) * hits.replication_beta > 0.0329).sum()
    assert abs(table.in_prediction_interval.mean() - 0.9) < 3.5 * 0.3 / np.sqrt(len(table))
    both = methods.with_replication(hits.beta, 0.01, hits.replication_beta, 0.02)
    assert list(hits.umvcue) == pytest.approx(list(both["umvcue"].estimate), rel=1e-5)
    assert list(hits.combined) == pytest.approx(list(0.8 * hits.beta + 0.2 * hits.replication_beta))
    assert "prediction intervals" not in str(results.record["traits"]["first"]["warnings"])
    assert (config["out"] / "first/figures/replication.pdf").exists()


def test_a_replication_in_other_units_gets_a_warning(pair):
    config, _, saved = pair
    saved.assign(BETA=5 * saved.BETA, SE=0.1).to_csv(config["replication"], index=False)
    assert "may differ in units" in str(analyse(config).record["traits"]["first"]["warnings"])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.rename(columns={"EA": "A1", "NEA": "A2"}), {}, "--replication-column effect_"),
        (lambda t: t.assign(SE="high"), {}, "right column with --replication-column"),
        (lambda t: t.assign(BP=t.BP + 1), {}, "No variant of .* is in the first study"),
        (lambda t: t.assign(Z=t.BETA / t.SE).drop(columns=["BETA", "SE"]), {}, "no effect sizes"),
        (lambda t: t, {"replication_column": ["effect_allele=none"]}, "no effect allele"),
        (lambda t: t, {"replication_n": 1000}, "--discovery-n"),
    ],
)
def test_what_cannot_be_compared_is_refused(pair, change, options, message):
    config, _, saved = pair
    change(saved).to_csv(config["replication"], index=False)
    with pytest.raises(InputError, match=message):
        analyse(config | options)


def test_a_formula_predicts_from_its_interval(pair):
    config = pair[0] | {"method": "naive", "replication_n": 500, "discovery_n": 2000}
    table = analyse(config).intervals["first"]
    expected = stats.norm.cdf((table.beta.abs() - 1.6448536 * 0.02) / np.hypot(0.01, 0.02))
    assert list(table.replication_power) == pytest.approx(list(expected), abs=1e-3)


@pytest.mark.slow
def test_genotypes_are_replicated_one_trait_at_a_time(study):
    file = study.analyse(out=study.folder / "first").out / "y/marginal.tsv.gz"
    study.analyse(replication=file)
    table = pd.read_csv(study.out / "y/replication.tsv", sep="\t")
    assert list(table.replication_beta) == pytest.approx(list(table.beta))
    with pytest.raises(InputError, match="for one trait"):
        study.analyse(replication=file, trait=[])
