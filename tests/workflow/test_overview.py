"""index.html and hits.tsv: every trait of a folder, in one place."""

import json
import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from browser import opened, requests
from helpers import Study, assert_same_table, planned
from selenium.webdriver.common.by import By

from rcc_dask import InputError
from rcc_dask.stages import results as one_trait
from rcc_dask.stages.overview import write_overview

ODD = "<b>50% & #1?"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """An earlier run's disease; then two amounts, and a trait that fails."""
    study = Study(tmp_path_factory.mktemp("overview"))
    y, w = study.phenotypes.y, study.phenotypes.w
    study.phenotypes = study.phenotypes.assign(
        **{"disease": (1 + (y > 2.5)).where(y.notna()), ODD: w, "hits.tsv": y, "few": w[:3]}
    )
    study.write()
    options = {"threshold": "0.04", "blocks": "none"}
    first = study.analyse(trait=["disease"], **options)
    with pytest.raises(InputError, match="1 of 3 traits failed"):
        study.analyse(trait=["hits.tsv", ODD, "few"], **options)
    record = json.loads((study.out / "run.json").read_text())
    return study.out, record, record["traits"] | first.record["traits"]


def rows_of(browser):
    script = "return [...traits.tBodies[0].rows].map(r => [...r.cells].map(c => c.textContent))"
    return [[cell.strip() for cell in row] for row in browser.execute_script(script)]


def test_hits_has_every_traits_independent_hits(folder):
    out, _, entries = folder
    hits = pd.read_csv(out / "hits.tsv", sep="\t")
    assert next(iter(hits)) == "trait" and hits.odds_ratio.notna().any()
    assert entries["hits.tsv"]["hits"] > entries["hits.tsv"]["independent_hits"] > 0
    for name, entry in entries.items():
        table = pd.read_csv(out / entry["folder"] / "intervals.tsv", sep="\t")
        expected = table[table.independent & (table.neg_log_10_p_value > -np.log10(0.04))]
        of_trait = hits[hits.trait == name][list(table)]
        assert len(of_trait) == entry["independent_hits"]
        assert_same_table(*(t.astype(object).reset_index(drop=True) for t in (of_trait, expected)))


def test_the_overview_is_written_again_only_if_it_would_differ(folder, tmp_path):
    hits = shutil.copytree(folder[0], tmp_path / "out") / "hits.tsv"
    content, inode = hits.read_bytes(), hits.stat().st_ino
    write_overview(hits.parent)
    assert hits.stat().st_ino == inode
    hits.write_bytes(content.swapcase())
    write_overview(hits.parent)
    assert hits.read_bytes() == content


def test_an_earlier_runs_damage_is_shown_and_fails_nothing(folder, tmp_path):
    out = shutil.copytree(folder[0], tmp_path / "out", ignore=shutil.ignore_patterns("work"))
    (out / "disease/intervals.tsv").write_bytes(b"\xff\x00 nonsense")
    write_overview(out)
    assert "Not in hits.tsv" in (out / "index.html").read_text()
    assert "disease" not in set(pd.read_csv(out / "hits.tsv", sep="\t").trait)


def test_a_trait_that_is_published_alone_leaves_no_stale_hits(study):
    study.analyse()
    plan = planned(study.config())
    one_trait.run(plan.layout.plan, "y")
    assert plan.layout.hits.exists()
    plan.layout.record.unlink()
    one_trait.run(plan.layout.plan, "y")
    assert not plan.layout.hits.exists() and not plan.layout.index.exists()


def multiplied(folder, out, count):
    """Give the folder more traits, which share one real table and differ in their records."""
    shutil.copytree(folder[0], out, ignore=shutil.ignore_patterns("work", "store"))
    record, model = folder[1], folder[2]["hits.tsv"]
    more = {
        f"t{i}": model | {"hits": int(i % 50 == 0), "people": {"analysed": 37 * i % 1009 + 5}}
        for i in range(count)
    }
    (out / "run.json").write_text(json.dumps(record | {"traits": record["traits"] | more}))
    return out


def test_no_more_than_one_table_is_held(folder, tmp_path, monkeypatch):
    out = multiplied(folder, tmp_path / "out", 12)
    read, held = pd.read_csv, []

    def with_ballast(*arguments, **settings):
        held.append(tracemalloc.get_traced_memory()[0])
        table = read(*arguments, **settings)
        table.ballast = bytearray(2_000_000).decode()
        return table

    monkeypatch.setattr(pd, "read_csv", with_ballast)
    tracemalloc.start()
    try:
        write_overview(out)
    finally:
        tracemalloc.stop()
    assert len(held) >= 15 and max(held) < 10_000_000


@pytest.mark.slow
def test_a_thousand_traits_in_the_browser(folder, tmp_path, chromium):
    out, entry = multiplied(folder, tmp_path / "out", 996), folder[2]["hits.tsv"]
    write_overview(out)
    hits = pd.read_csv(out / "hits.tsv", sep="\t")
    with opened(out / "index.html", *chromium) as browser:
        assert browser.find_element(By.ID, "count").text == "25 of 1000 rows"
        assert f"Independent hits: {len(hits)}." in browser.find_element(By.ID, "findings").text
        failed, first, odd, *_ = rows_of(browser)
        assert failed[0] == "few" and failed[-1].startswith("Failed: ") and odd[0] == ODD
        counts = [str(entry[key]) for key in ("hits", "independent_hits")]
        assert first[:5] == ["hits.tsv", "115", "", *counts]
        of_trait = hits[hits.trait == "hits.tsv"]
        assert first[7] == f"{100 - 100 * (of_trait.estimate / of_trait.beta).median():.1f}"

        heading = browser.find_element(By.XPATH, "//button[text()='People']")
        people = sorted([37 * i % 1009 + 5 for i in range(996)])
        for order in (1, -1):
            heading.click()
            assert [int(row[1]) for row in rows_of(browser)] == people[::order][:25]
        search = browser.find_element(By.ID, "search")
        search.send_keys("earlier run")
        assert [row[0] for row in rows_of(browser)] == ["disease"]
        search.clear()
        search.send_keys("50% &")
        link = browser.find_element(By.LINK_TEXT, ODD).get_attribute("href")
        assert link == (out / folder[2][ODD]["folder"] / "intervals.tsv").as_uri()
        assert not browser.get_log("browser")
        asked = [url for url in requests(browser) if not url.startswith("data:")]
        assert asked == [(out / "index.html").as_uri()]
