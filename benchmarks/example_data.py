"""Write the simulated files that the pages in docs/how-to use.

python benchmarks/example_data.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from bgen import BgenWriter
from scipy import special
from simulation import genes

from rcc_dask import simulate

PEOPLE, BLOCKS, BLOCK_SIZE = 20_000, 220, 50
SIBLINGS, IN_PANEL = 4000, 500


def write_table(table: pd.DataFrame, path: Path, sep: str = "\t") -> None:
    table.to_csv(path, sep=sep, index=False, float_format="%.5g")


def draw_effects(rng, panel: simulate.Panel, n_causal: int, heritability: float) -> np.ndarray:
    effects, causal = np.zeros(panel.n_variants), rng.choice(panel.n_variants, n_causal, False)
    effects[causal] = rng.laplace(size=n_causal)
    return effects * heritability**0.5 / np.linalg.norm(effects * panel.standard_deviation())


def draw_trait(rng, calls: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Its mean is 0 and its variance 1."""
    genetic = effects[effects != 0] @ calls[effects != 0]
    return genetic - genetic.mean() + rng.normal(0, (1 - genetic.var()) ** 0.5, len(genetic))


def write_biobank(folder: Path, rng, panel: simulate.Panel) -> None:
    calls, ids = panel.draw_people(rng, PEOPLE), 1_000_001 + np.arange(PEOPLE)
    certain = np.eye(3)
    for chromosome, on_chromosome in panel.variants().groupby("chromosome"):
        with BgenWriter(folder / f"chr{chromosome}.bgen", PEOPLE, compression="zstd") as writer:
            for site in on_chromosome.itertuples():
                place = site.variant, site.variant, str(chromosome), site.position
                writer.add_variant(*place, ["G", "A"], certain[calls[site.Index]], bit_depth=8)
    rows = "".join(f"{eid} {eid} 0\n" for eid in ids)
    (folder / "cohort.sample").write_text(f"ID_1 ID_2 missing\n0 0 0\n{rows}")

    def trait(n_causal: int, heritability: float) -> np.ndarray:
        return draw_trait(rng, calls, draw_effects(rng, panel, n_causal, heritability))

    sex, age = rng.integers(2, size=PEOPLE), rng.integers(40, 70, PEOPLE)
    fields = {
        "eid": ids,
        "sex": sex,
        "age": age,
        "centre": rng.integers(11001, 11006, PEOPLE),
        "height": np.round(163 + 13 * sex + 6.5 * trait(200, 0.15), 1),
        "ldl": np.where(rng.random(PEOPLE) < 0.05, np.nan, 3.5 + 0.85 * trait(40, 0.06)),
        "diabetes": np.where(rng.random(PEOPLE) < 0.01, -3, trait(60, 0.08) + age / 50 > 2.3),
    }
    write_table(pd.DataFrame(fields), folder / "fields.tsv")
    np.savetxt(folder / "withdrawn.txt", rng.choice(ids, 12, replace=False), "%d")


def write_siblings(folder: Path, rng, panel: simulate.Panel) -> None:
    """The LOCO predictions are not REGENIE's own: they are part of the true genetic value."""
    families, variants = np.arange(SIBLINGS) // 2, panel.variants()
    calls, effects = panel.draw_siblings(rng, families), draw_effects(rng, panel, 100, 0.3)
    ids = simulate.write_plink(folder / "siblings", [calls], variants)
    write_table(ids.assign(height=draw_trait(rng, calls, effects)), folder / "siblings.tsv")
    write_table(ids.assign(family=families + 1), folder / "families.tsv")
    values = pd.DataFrame(effects[effects != 0, None] * calls[effects != 0])
    values = values.sub(values.mean(axis=1), axis=0)
    by_chromosome = values.groupby(variants.chromosome[effects != 0].to_numpy()).sum()
    loco = 0.7 * (by_chromosome.sum() - by_chromosome.reindex(range(1, 24), fill_value=0))
    loco.columns = ids.FID + "_" + ids.IID
    write_table(loco.rename_axis("FID_IID").reset_index(), folder / "step1_1.loco", " ")
    (folder / "step1_pred.list").write_text("height step1_1.loco\n")


def draw_results(rng, panel: simulate.Panel, effects: np.ndarray, n: int, unit: float = 1):
    """Draw a GWAS's estimates from their sampling distribution. `unit` scales the noise."""
    centred = panel.members - panel.members.mean(axis=2, keepdims=True)
    vectors = centred / np.linalg.norm(centred, axis=2, keepdims=True)
    noise = (vectors @ rng.normal(size=(BLOCKS, vectors.shape[2], 1))).ravel()
    se = unit / panel.standard_deviation() / n**0.5
    beta = panel.marginal_effects(effects) + se * noise
    sites = panel.variants().drop(columns="cm")
    sites.columns = ["CHR", "SNP", "POS", "EA", "NEA"]
    p = 2 * special.ndtr(-np.abs(beta / se))
    return sites.assign(EAF=panel.frequency(), BETA=beta, SE=se, P=p, N=n)


def write_results(folder: Path, rng, panel: simulate.Panel) -> None:
    simulate.write_plink(folder / "panel", [panel.draw_people(rng, IN_PANEL)], panel.variants())
    effects = draw_effects(rng, panel, 150, 0.06)
    bmi = draw_results(rng, panel, effects, 50_000)
    write_table(bmi, folder / "bmi.tsv.gz")
    write_table(draw_results(rng, panel, effects, 20_000), folder / "second.tsv.gz")
    hits = bmi[bmi.P < 5e-8].sort_values("P")
    leads = hits.groupby([hits.CHR, hits.POS // 10**6]).head(1)
    write_table(leads, folder / "published.tsv")
    write_table(pd.concat([leads.SNP[:3], hits.SNP.drop(leads.index)[-2:]]), folder / "my_hits.txt")

    names = {"CHR": "Chromosome", "POS": "Position", "SNP": "MarkerName", "EA": "Allele1"}
    names |= {"NEA": "Allele2", "EAF": "Freq1", "BETA": "Effect", "SE": "StdErr", "P": "P-value"}
    meta = draw_results(rng, panel, effects, 80_000).rename(columns=names)
    meta = meta.assign(Direction=np.where(meta.Effect > 0, "+++", "---"))
    write_table(meta, folder / "meta.tbl")

    unit = (0.2 * 0.8) ** -0.5  # of a log odds ratio, with 20% cases
    cad = draw_results(rng, panel, unit * draw_effects(rng, panel, 80, 0.03), 50_000, unit)
    names = {"CHR": "CHROM", "POS": "GENPOS", "SNP": "ID", "EA": "ALLELE1", "NEA": "ALLELE0"}
    cad = cad.assign(TEST="ADD", CHISQ=(cad.BETA / cad.SE) ** 2, LOG10P=-np.log10(cad.pop("P")))
    write_table(cad.rename(columns=names | {"EAF": "A1FREQ"}), folder / "cad.regenie", " ")


def write_gene_results(folder: Path, rng) -> None:
    scan = genes.cis_scan(rng, genes.autoregressive_region(rng, 500), genes=300, people=400)
    scan.drop(columns="truth").to_parquet(folder / "liver.cis_qtl_pairs.parquet", index=False)
    burden = genes.burden_tests(rng, 2000).drop(columns="truth")
    write_table(burden, folder / "burden_ldl.regenie", " ")


def write_genes(folder: Path, panel: simulate.Panel) -> None:
    sites = panel.variants()[::10]
    bed = sites[["chromosome", "position"]].assign(end=sites.position + 60_000)
    bed["name"] = [f"GENE{number}" for number in range(1, len(bed) + 1)]
    bed.to_csv(folder / "genes.bed", sep="\t", index=False, header=False)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(1)
    panel = simulate.make_panel(rng, BLOCKS, BLOCK_SIZE)
    for write in (write_biobank, write_siblings, write_results):
        write(folder, rng, panel)
    write_gene_results(folder, rng)
    write_genes(folder, panel)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
