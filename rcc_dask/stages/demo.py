"""Rule demo: a simulated cohort whose truth is known, and the verdict on its intervals."""

from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask import simulate
from rcc_dask.files import temporary_folder
from rcc_dask.workdir.layout import DEMO_TRAIT, Layout
from rcc_dask.workdir.ownership import Results

_RANKS_JUDGED = 100


def run(out: Path, n_people: int = 5000) -> None:
    rng = np.random.default_rng(1)
    panel = simulate.make_panel(rng, n_blocks=500, block_size=40)
    genotypes = panel.draw_people(rng, n_people)
    effects = np.zeros(panel.n_variants)
    causal = rng.choice(panel.n_variants, 150, replace=False)
    effects[causal] = rng.normal(0, 0.03, len(causal)) / panel.standard_deviation()[causal]

    age, is_male = rng.uniform(40, 70, n_people).round(1), rng.random(n_people) < 0.5
    genetic = effects[causal] @ genotypes[causal]
    trait = genetic + 0.02 * age + 0.5 * is_male + rng.normal(size=n_people)

    variants = panel.variants()
    with temporary_folder() as scratch:
        ids = simulate.write_plink(scratch / "cohort", [genotypes], variants)
        files = {path.name: path.read_bytes() for path in scratch.iterdir()}
    tables = {
        "phenotypes.tsv": ids.assign(**{DEMO_TRAIT: trait}),
        "covariates.tsv": ids.assign(age=age, sex=np.where(is_male, "male", "female")),
        "truth.tsv": variants[["variant"]].assign(true_beta=panel.marginal_effects(effects)),
    }
    files |= {name: table.to_csv(sep="\t", index=False).encode() for name, table in tables.items()}
    with Results(Layout(out)).of_demo().writing(files) as streams:
        for name, content in files.items():
            streams[name].write(content)


def verdict(out: Path) -> list[str]:
    truth = pd.read_csv(out / "simulated" / "truth.tsv", sep="\t")
    top = pd.read_csv(out / DEMO_TRAIT / "intervals.tsv", sep="\t").head(_RANKS_JUDGED).merge(truth)
    lines = [
        "",
        f"The cohort is simulated, so the truth is known. In the top {len(top)} ranks, "
        f"at level {top.level[0]:g}:",
    ]
    for name, estimate, lower, upper in (
        ("naive", top.beta, top.naive_lower, top.naive_upper),
        ("corrected", top.estimate, top.lower, top.upper),
    ):
        held = top.true_beta.between(lower, upper)
        error = np.sqrt(np.mean((estimate - top.true_beta) ** 2))
        lines.append(
            f"  {name:9} intervals held the truth {held.sum():3} times ({held.mean():4.0%}); "
            f"estimates were off by {error:.3f} (root mean square)"
        )
    return lines
