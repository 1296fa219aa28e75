"""The block prior for variants that lead no block, for leads by frequency and sample size, and
beside the exact posterior. The options are those of dense_coverage.py, and --exact."""

from functools import partial

import dense_coverage
import numpy as np
import pandas as pd
from simulation.dense import judging
from simulation.dense.exact import exact_posterior, ld_band
from simulation.dense.summaries import WithPanel, draw_panel, without_panel
from studies import run_studies

LEAST_Z, MOST_SAMPLED = 4.5, 1000


def study(options, genome, panel: WithPanel, band, name: str, index: int) -> pd.DataFrame:
    simulated = dense_coverage.draw(options, genome, name, index)
    analyses = {"panel": panel.analyse(simulated)}
    if index < options.without_panel:
        analyses["no panel"] = without_panel(
            genome, simulated, dense_coverage.settings(options, index)
        )
    groups = {"leads": analyses["panel"].correctors[0].prepared.leads}
    if options.others:
        strong = np.flatnonzero(abs(simulated.z) > LEAST_Z)
        groups["clumped"] = np.setdiff1d(genome.clump(simulated.z, strong), groups["leads"])
        groups["any"] = np.sort(np.random.default_rng(index).permutation(strong)[:MOST_SAMPLED])
    tables = [
        judging.variants_of(analysis.correctors[0], simulated, rows).assign(data=data, group=group)
        for data, analysis in analyses.items()
        for group, rows in groups.items()
        if len(rows)
    ]
    table = pd.concat(tables).query("z > 3.5")
    frequency = genome.frequency[table.row % genome.shape[1]]
    table = table.assign(
        frequency=np.minimum(frequency, 1 - frequency), people=simulated.people[table.row]
    )
    if index < options.exact and not dense_coverage.ARCHITECTURES[name].unequal:
        rows, places = np.unique(table.row, return_inverse=True)
        traits = dense_coverage.ARCHITECTURES[name]
        mean, lower, upper = exact_posterior(genome, band, traits, simulated.z, rows)[:, places]
        table = table.assign(
            exact_square=(mean - simulated.true_z[table.row]) ** 2, exact_width=upper - lower
        )
    return table.assign(architecture=name, study=index, block=genome.blocks[table.row])


def summarise(table: pd.DataFrame, *keys) -> pd.DataFrame:
    def row(group: pd.DataFrame) -> pd.Series:
        columns = {"variants": len(group), **group[["covered", "error"]].mean()}
        # LD proxies share their error, so the blocks are the independent units.
        sums = (group.error - group.error.mean()).groupby([group.study, group.block]).sum()
        columns |= {"blocks": len(sums), "sampling error": np.linalg.norm(sums) / len(group)}
        columns["square / plain's"] = group.square.mean() / group.plain_square.mean()
        if "exact_square" in group and len(known := group.dropna(subset="exact_square")) >= 100:
            columns["square / exact's"] = known.square.mean() / known.exact_square.mean()
            columns["width / exact's"] = known.width.mean() / known.exact_width.mean()
        return pd.Series(
            columns | dict.fromkeys({"square / exact's", "width / exact's"} - {*columns})
        )

    rows = table.groupby(list(keys), observed=True).apply(row, include_groups=False)
    return rows.query("variants >= 100").dropna(axis=1, how="all").astype({"variants": int})


def main() -> None:
    parser = dense_coverage.parser(__doc__)
    parser.add_argument("--exact", type=int, default=0, help="how many studies to sample it for")
    parser.add_argument("--leads-only", dest="others", action="store_false")
    options = parser.parse_args()
    genome, results, panels = dense_coverage.make_genome(options), [], {}
    people = draw_panel(genome, np.random.default_rng(options.seed))
    band = ld_band(genome) if options.exact else None
    for name in options.architectures:
        if (unequal := dense_coverage.ARCHITECTURES[name].unequal) not in panels:
            panels[unequal] = dense_coverage.first_analysed(options, genome, people, unequal)
        one = partial(study, options, genome, panels[unequal], band, name)
        results.append(run_studies(one, options.studies, options.cores))
    table = pd.concat(results, ignore_index=True)
    options.out.mkdir(parents=True, exist_ok=True)
    table.to_parquet(options.out / "variants.parquet")
    table["strength"] = judging.strength_of(table.z)
    table["frequency"] = pd.cut(table.frequency, [0, 0.01, 0.05, 0.5])
    leads, others = table[table.group == "leads"], table[table.group != "leads"]
    if options.others:
        judging.show(summarise(others, "data", "group", "architecture", "strength"))
        judging.show(summarise(others, "data", "group", "architecture"))
    for key in ("frequency", "people"):
        if leads[key].nunique() > 1:
            judging.show(summarise(leads, "data", "architecture", "strength", key))
    judging.show(summarise(leads, "data", "strength"))


if __name__ == "__main__":
    main()
