"""The page in a real browser, its figures, and text that must stay text."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from browser import opened, requests
from helpers import Study, analyse
from PIL import Image
from scipy import stats
from selenium.webdriver.common.by import By

from rcc_dask.command.verify import verify
from rcc_dask.methods.interface import Observed
from rcc_dask.methods.table import METHODS
from rcc_dask.report import page, tables
from rcc_dask.report.methods_text import sources
from rcc_dask.report.plot_points import manhattan_points, with_full_fits

TRAIT = "<img src=x onerror=alert(1)> $y_{ 体"
NAMES = {3: "</script><b>$\\frac$", 27: "=1+1"}


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("report"))
    study.variants.loc[list(NAMES), "variant"] = list(NAMES.values())
    study.phenotypes = study.phenotypes.rename(columns={"y": TRAIT})
    study.write()
    genes = study.variants.iloc[::4].assign(stop=lambda v: v.position + 5, name=f"<i>{'W' * 30}")
    genes[["chromosome", "position", "stop", "name"]].to_csv(study.folder / "g.bed", index=False)
    options = {"trait": [TRAIT], "blocks": "none", "compare": ["ash", "quantile"]}
    options |= {"genes": study.folder / "g.bed", "variants": "clumped", "threshold": "0.01"}
    results = study.analyse(no_report=False, replication_n=300, **options)
    return study, options, results, study.out / results.record["traits"][TRAIT]["folder"]


def column(browser, heading):
    headings = [
        " ".join(th.text.split()) for th in browser.find_elements(By.CSS_SELECTOR, "#leads th")
    ]
    cells = f"#leads td:nth-child({headings.index(heading) + 1})"
    script = "return [...document.querySelectorAll(arguments[0])].map(td => td.innerText)"
    return browser.execute_script(script, cells)


def test_the_page_works_offline(reported, chromium):
    *_, results, folder = reported
    table = results.intervals[TRAIT]
    with opened(folder / "report.html", *chromium) as browser:
        assert browser.find_element(By.TAG_NAME, "h1").text == TRAIT
        assert NAMES[3] in browser.find_element(By.ID, "findings").text
        assert "too few" not in (said := browser.find_element(By.ID, "warnings").text)
        assert "60 replicates give noisy" in said
        assert "missing the trait 5" in browser.find_element(By.ID, "counts").text
        widths = browser.execute_script("return [...document.images].map(i => i.naturalWidth)")
        assert widths == [2160] * 7
        assert column(browser, "Rank") == [str(rank) for rank in range(1, 26)]

        p_values = list(map(float, column(browser, "p")))
        assert p_values == pytest.approx(list(10 ** -table.neg_log_10_p_value[:25]), rel=0.05)
        assert column(browser, "Nearest gene")[0].startswith("<i>W")
        assert NAMES[3] in browser.find_element(By.ID, "variants").text

        browser.find_element(By.ID, "more").click()
        hidden = "[...document.querySelectorAll('.wide')].map(e => e.scrollWidth - e.clientWidth)"
        assert browser.execute_script(f"return {hidden}") == [0, 0]
        heading = browser.find_element(By.XPATH, "//*[@id='leads']//button[text()='Corrected']")
        for order in (1, -1):
            heading.click()
            shown = [float(text) for text in column(browser, "Corrected") if text]
            assert shown == pytest.approx(sorted(table.estimate.dropna())[::order], rel=0.006)
        browser.find_element(By.ID, "search").send_keys("</SCRIPT")
        mentions = (table.variant == NAMES[3]) | (table.echo_of == NAMES[3])
        assert sorted(column(browser, "Lead")) == sorted(table.variant[mentions])

        assert not browser.get_log("browser")
        asked = [url for url in requests(browser) if not url.startswith("data:")]
        assert asked == [(folder / "report.html").as_uri()]


def test_figures_are_files_too_and_go_with_their_report(reported):
    study, options, results, folder = reported
    names = ["comparison", "intervals", "manhattan", "power", "qq", "regions", "shrinkage"]
    assert sorted(path.stem for path in folder.glob("figures/*.pdf")) == names
    for name in names:
        assert b"/Type3" not in (folder / f"figures/{name}.pdf").read_bytes()
        assert np.array(Image.open(folder / f"figures/{name}.png")).std() > 10
    page = (folder / "report.html").read_text()
    assert "in 115 people by linear regression" in page and "a new deal" in page
    assert "'=1+1" in set(results.intervals[TRAIT].variant) & set(
        results.marginal[TRAIT].variant_id
    )
    assert "is whole" in verify(study.out)

    other = study.folder / "other"
    for no_report in (False, True):
        study.analyse(no_report=no_report, out=other, **options | {"method": "tweedie"})
        assert bool(list(other.glob("*/figures/*")) + list(other.glob("*/*.html"))) != no_report


def test_a_report_of_one_hit_without_positions(tmp_path):
    (tmp_path / "hit.tsv").write_text("SNP\tEA\tNEA\tOR\tSE\nrs1\tA\tG\t1.5\t0.002\n")
    config = {"sumstats": tmp_path / "hit.tsv", "method": "quantile", "no_report": False}
    analyse(config | {"out": tmp_path / "out"})
    page = (tmp_path / "out/hit/report.html").read_text()
    assert "One lead passes" in page and "odds ratio per copy of A is 1.50" in page


@pytest.mark.parametrize(
    ("text", "is_formula"),
    [(text, True) for text in ("=A1", "+A1", "-1+2", "@SUM(1)", " =1", '"=1"', "-cmd")]
    + [(text, False) for text in ("-", "-5", "rs1", "1:5:A:-", "a=b", "+")],
)
def test_a_spreadsheet_runs_no_cell(text, is_formula):
    table = pd.DataFrame({"variant": [text], "effect_allele": [text], "beta": [-0.5]})
    marginal = gzip.decompress(
        tables.marginal_piece(tables.for_marginal(table), {}, header=True)
    ).decode()
    for written in (tables.as_text(table), marginal):
        row = pd.read_csv(io.StringIO(written), sep="\t", dtype=str).iloc[0]
        assert row.effect_allele == "'" * is_formula + text and row.beta == "-0.5"


def test_a_manhattan_plot_of_millions_keeps_its_peaks_and_few_points():
    z = np.random.default_rng(0).normal(size=2_000_000)
    z[[10, 1_500_000]] = 200, 6
    rows = np.arange(len(z))
    places = pd.DataFrame({"chromosome": pd.Categorical.from_codes(rows // 10**6, ["10", "2"])})
    observed = Observed(rows, z, np.ones(len(z)), np.inf, rows)
    plot = manhattan_points(
        places.assign(position=rows % 10**6), observed, np.array([10, 1_500_000]), 5.45
    )
    assert plot.chromosomes == ["2", "10"] and plot.points.shape[1] < 10_000
    assert plot.leads[0] == pytest.approx([0.5, 0.25], abs=0.01)
    assert plot.points[1].max() == plot.leads[1, 0] == pytest.approx(8688.3, abs=0.1)


def test_only_the_block_of_a_hit_is_drawn_over_the_threshold():
    score_z, blocks = np.array([-7, 6.5, 2, 5, 4.9, 1, 3]), np.array([0, 0, 0, 1, 1, 1, 2])
    observed = Observed(np.arange(7), score_z / 2, np.full(7, 0.5), np.inf, blocks, blocks=blocks)
    intervals = pd.DataFrame({"z": [-5, 6], "score_z": [-7, 5]})
    plotted = with_full_fits(observed, np.array([0, 3]), intervals)
    assert list(plotted.z) == [-5, 5, 2, 6, 4.9, 1, 3] and list(observed.z) == list(score_z)


def test_a_lead_that_passes_only_the_score_test_is_no_hit_anywhere(study, monkeypatch):
    study.phenotypes["y"] = (1 + (study.phenotypes.y > 2.5)).where(study.phenotypes.y.notna())
    study.write()
    top = study.analyse(method="naive").intervals["y"].iloc[0]
    assert abs(top.score_z) > abs(top.z)
    between = 2 * stats.norm.sf(abs(top.score_z + top.z) / 2)
    drawn = []
    monkeypatch.setattr(page, "FIGURES", [drawn.append])
    results = study.analyse(method="naive", threshold=f"{between:.3g}", no_report=False)
    [content] = drawn
    assert results.record["traits"]["y"]["hits"] == 0
    heights = content.manhattan.points[1], content.manhattan.leads[1], content.loci[0].points[1]
    assert list(map(max, heights)) == pytest.approx([top.neg_log_10_p_value] * 3)
    assert top.neg_log_10_p_value < content.manhattan.threshold
    assert "only by the score test" in (study.out / "y/report.html").read_text()


def test_every_method_has_words_for_a_paper():
    assert sources()["methods"].keys() == METHODS.keys()
