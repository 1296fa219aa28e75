"""Lists of people and variants, and limits on the genotypes."""

import numpy as np
import pandas as pd
import pytest
import writers
from helpers import assert_same_table, plink

from rcc_dask import InputError
from rcc_dask.inputs.id_lists import listed_people, listed_variants
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.samples import Samples
from rcc_dask.notes import Notes

IDS = np.array(["007", "07", "7", "1e5"], object)


def left_out(results, what):
    return {why: n for why, n in results.record["traits"]["y"][what]["left_out"].items() if n}


def test_lists_give_the_table_of_a_cohort_cut_beforehand(study):
    names = study.variants.variant
    lists = {"keep": study.ids[10:], "remove": study.ids[:20], "extract": names[:50]}
    for option, entries in (lists | {"exclude": names[45:]}).items():
        (study.folder / option).write_text("\n".join(entries))
    results = study.analyse(**{option: study.folder / option for option in [*lists, "exclude"]})
    expected = study.analyse(genotypes=[study.write_bed("cut", slice(20, None), slice(45))])
    assert_same_table(results.intervals["y"], expected.intervals["y"])
    assert left_out(results, "people") == {"not_kept": 10, "removed": 10}
    assert {"not_extracted": 10, "excluded": 5}.items() <= left_out(results, "variants").items()


@pytest.mark.parametrize("spelling", ["families", "plain", "joined"])
@pytest.mark.parametrize(
    "content",
    [
        b"f 07\nf 1e5\nf 8\n",
        b"#FID\tIID\r\nf\t07\r\n\r\nf\t1e5",
        b"f 07 0 0 1 -9\nf 1e5 0 0 2 -9\n",
        "People who withdrew\nFID;IID;why\nf;07;moved away\nf;1e5;\n".encode("utf-16"),
        b'"","IID","FID"\n"1","07","f"\n"2","1e5","f"\n',
    ],
)
def test_a_list_of_people_however_it_was_saved(tmp_path, content, spelling):
    (tmp_path / "list").write_bytes(content)
    cohort = {"families": (IDS, np.full(4, "f", object)), "plain": (IDS,), "joined": ("f_" + IDS,)}
    samples = Samples(tmp_path, *cohort[spelling])
    assert list(listed_people(tmp_path / "list", samples, Notes(), to_keep=True)) == [0, 1, 0, 1]


@pytest.mark.parametrize(
    "text",
    ["a;b\nrs2\n", "SNP\tP\nrs2\t0.1\na;b\t0.2\n", "rs2\ta;b\trs9", "1 a;b 0 5\n1 rs2 0 6\n"],
)
def test_a_list_of_variants_however_it_was_saved(tmp_path, text):
    (tmp_path / "list").write_text(text)
    names = Pieces.of(pd.DataFrame({"variant": ["rs1", "rs2", "a;b", "rs2"]}))
    assert list(listed_variants(tmp_path / "list", names, Notes(), to_keep=True)) == [0, 1, 1, 1]


def test_accents_match_however_they_are_composed(tmp_path):
    (tmp_path / "list").write_text("bjo\u0308rn\n")
    cohort = Samples(tmp_path, np.array(["anna", "bj\u00f6rn"], object))
    assert list(listed_people(tmp_path / "list", cohort, Notes(), to_keep=True)) == [0, 1]


def test_a_list_that_matches_nothing(study):
    path = study.folder / "list"
    path.write_text("nobody\n")
    for option in ("keep", "extract"):
        with pytest.raises(InputError, match=r"names none of the .*It lists 'nobody'"):
            study.analyse(**{option: path})
    assert "Nothing is left out" in study.analyse(remove=path).record["warnings"][0]
    path.write_text("\n")
    assert "is empty" in study.analyse(exclude=path).record["warnings"][0]


def test_limits_keep_the_variants_that_plink2_keeps(study, plink2):
    rng = np.random.default_rng(0)
    study.variants.loc[41, "position"] = 100_001
    g = study.genotypes.T
    quality = rng.uniform(0.6, 1, (60, 1))
    g = quality * g + (1 - quality) * np.nan_to_num(g).mean(axis=1, keepdims=True)
    path = writers.write(study.folder / "d.pgen", g, study.variants, study.ids)
    study.phenotypes["w"] = rng.normal(size=121)
    study.write()
    limits = {"min_mac": 20, "max_missing": 0.03, "min_info": 0.6, "min_maf": 0}
    results = study.analyse(genotypes=[path], trait="w", covariates=None, **limits)
    filters = "--mac 20 --geno 0.03 dosage --mach-r2-filter 0.6 9 --write-snplist --out p"
    plink(plink2, study.folder, f"--pfile d {filters}")
    assert (
        list(results.marginal["w"].variant_id) == (study.folder / "p.snplist").read_text().split()
    )
    counts = results.record["traits"]["w"]["variants"]["left_out"]
    assert all(counts[why] for why in ("below_min_mac", "above_max_missing", "below_min_info"))


def test_imputation_quality_needs_dosages(study):
    with pytest.raises(InputError, match="these genotypes are hard calls"):
        study.analyse(min_info=0.8)
