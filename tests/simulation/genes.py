"""Cis-QTL scans and burden tests with known effects, as the programs' tables plus `truth`."""

import numpy as np
import pandas as pd
from scipy import signal, special

from simulation.scoring import score

COVARIATES = 15
_BINS = {"singleton": 1, "0.001": 3, "0.01": 1}  # each adds about so many times the carriers
_CLASSES = {"M1": 1, "M2": 4, "M3": 8}  # loss of function, then damaging and other missense
_FEWEST_CARRIERS = 5  # REGENIE's default


def autoregressive_region(rng, variants=1500, haplotypes=400):
    """Positions and haplotypes over 2 Mb, with LD, made far faster than by the coalescent."""
    latent = signal.lfilter(
        [np.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(size=(haplotypes, variants))
    )
    cutoffs = special.ndtri(rng.uniform(0.03, 0.97, variants))
    position = np.sort(rng.choice(2_000_000, variants, replace=False)) + 1
    return position, (latent < cutoffs).T.astype(np.int8)


def cis_scan(rng, region, genes, people, window=1_000_000):
    """Return tensorQTL's table. Half the genes have one to three causal variants.

    People are pairs of the region's haplotypes, so the true marginal effects are known exactly.
    """
    position, haplotypes = region
    pairs = rng.integers(haplotypes.shape[1], size=(2, people))
    calls = (haplotypes[:, pairs[0]] + haplotypes[:, pairs[1]]).astype(np.float32)
    frequency = calls.mean(axis=1) / 2
    covariates = np.column_stack([np.ones(people), rng.normal(size=(people, COVARIATES))])
    basis, df = np.linalg.qr(covariates)[0].astype(np.float32), people - COVARIATES - 2
    adjusted = calls - calls @ basis @ basis.T
    squares = np.square(adjusted).sum(axis=1)
    centred = haplotypes - haplotypes.mean(axis=1, keepdims=True, dtype=np.float32)
    variance = np.square(centred).mean(axis=1)
    is_tested = np.abs(frequency - 0.5) <= 0.5 - max(0.01, 2.5 / people)
    names = np.array([f"chr1_{place}_G_A_b38" for place in position], object)
    tables = []
    for gene, start in enumerate(np.sort(rng.choice(position, genes))):
        rows = np.flatnonzero(is_tested & (np.abs(position - start) < window))
        nearby = rows[np.abs(position[rows] - start) < window / 5]
        causal = rng.choice(
            nearby if len(nearby) else rows, rng.choice(4, p=[0.5, 0.3, 0.15, 0.05])
        )
        effects = rng.laplace(0, 0.25, len(causal)) * (2 * variance[causal]) ** -0.25
        trait = (effects @ calls[causal] + rng.normal(size=people)).astype(np.float32)
        trait -= basis @ (basis.T @ trait)
        slope = adjusted[rows] @ trait / squares[rows]
        se = np.sqrt((trait @ trait / squares[rows] - slope**2) / df)
        tagged = centred[rows] @ (effects @ centred[causal]).astype(np.float32)
        columns = {
            "phenotype_id": f"GENE{gene}",
            "variant_id": names[rows],
            "start_distance": position[rows] - start,
            "af": frequency[rows],
            "pval_nominal": 2 * special.stdtr(df, -np.abs(slope / se, dtype=float)),
            "slope": slope,
            "slope_se": se,
            "truth": tagged / haplotypes.shape[1] / variance[rows],
        }
        tables.append(pd.DataFrame(columns))
    table = pd.concat(tables, ignore_index=True)
    return table.drop_duplicates(["phenotype_id", "variant_id"])


def burden_tests(rng, genes, *, masks=3, bins=3, prevalence=None, people=50_000):
    """Return REGENIE's table. A mask holds those of the classes and frequency bins before it.

    A tenth of the genes have an effect, which is smaller for milder and commoner variants.
    """
    rates = np.outer(list(_CLASSES.values())[:masks], list(_BINS.values())[:bins])
    size = rng.lognormal(np.log(6), 0.8, (genes, 1, 1))
    carriers = rng.poisson(size * rates * rng.gamma(2, 0.5, (genes, *rates.shape)))
    of_gene = rng.laplace(0, 1 if prevalence else 0.5, (genes, 1, 1))
    of_gene *= rng.random(of_gene.shape) < 0.1
    effect = of_gene * rates**-0.5 * rng.uniform(0.5, 1.5, carriers.shape)

    def pooled(values):
        return values.cumsum(axis=1).cumsum(axis=2).ravel()

    count = pooled(carriers)
    tested = np.flatnonzero(count >= _FEWEST_CARRIERS)
    if prevalence:
        risk = special.expit(special.logit(prevalence) + effect)
        cases, count = pooled(rng.binomial(carriers, risk))[tested], count[tested]
        truth = special.logit(pooled(carriers * risk)[tested] / count) - special.logit(prevalence)
        beta, se, chi2 = _firth(cases, count, prevalence)
    else:
        sums = carriers * effect + np.sqrt(carriers) * rng.normal(size=carriers.shape)
        beta, truth = (pooled(total)[tested] / count[tested] for total in (sums, carriers * effect))
        count = count[tested]
        se, chi2 = count**-0.5, beta**2 * count
    gene, kind, limit = np.unravel_index(tested, carriers.shape)
    mask = (
        pd.Series(list(_CLASSES)).to_numpy()[kind] + "." + pd.Series(list(_BINS)).to_numpy()[limit]
    )
    columns = {"CHROM": 1 + gene * 22 // genes, "GENPOS": 1 + 50_000 * gene}
    columns |= {"ID": [f"GENE{g}.{m}" for g, m in zip(gene, mask, strict=True)]}
    columns |= {"ALLELE0": "ref", "ALLELE1": mask, "A1FREQ": count / 2 / people, "N": people}
    columns |= {"TEST": "ADD", "BETA": beta, "SE": se, "CHISQ": chi2}
    log_p = -(np.log(2) + special.log_ndtr(-np.sqrt(chi2))) / np.log(10)
    return pd.DataFrame(columns | {"LOG10P": np.abs(log_p), "EXTRA": "NA", "truth": truth})


def _firth(cases, carriers, prevalence):
    """Firth's estimate and likelihood ratio test, with so many others that their risk is known."""
    cases, controls = cases + 0.5, carriers - cases + 0.5
    risk = cases / (cases + controls)
    chi2 = 2 * (
        cases * np.log(risk / prevalence) + controls * np.log((1 - risk) / (1 - prevalence))
    )
    beta = special.logit(risk) - special.logit(prevalence)
    return beta, np.sqrt(1 / cases + 1 / controls), chi2.clip(0)


def judge(table, truth):
    """Score each gene's lead, as corrected and plain. `truth` is indexed by gene and variant."""
    truth = truth[list(zip(table.block, table.variant, strict=True))].to_numpy()
    scores = []
    for name, columns in {
        "corrected": ["estimate", "lower", "upper"],
        "plain": ["beta", "naive_lower", "naive_upper"],
    }.items():
        rows = score(*table[columns].to_numpy().T, table.standard_error, truth)
        error = (table[columns[0]] - truth) * np.sign(table.beta) / table.standard_error
        scores.append(rows.assign(estimate=name, error=error.to_numpy(), z=_as_normal(table)))
    return pd.concat(scores, ignore_index=True)


def _as_normal(table):
    log_p = -table.neg_log_10_p_value.to_numpy() * np.log(10)
    return -special.ndtri_exp(log_p - np.log(2))


def truth_of(results):
    if "phenotype_id" in results:
        return results.set_index(["phenotype_id", "variant_id"]).truth
    return results.set_index([results.ID.str.partition(".")[0], "ID"]).truth
