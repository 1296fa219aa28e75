"""Judging leads by the strength of their z, beside an oracle. All is in standard errors."""

import numpy as np
import pandas as pd
from scipy import special

from rcc_dask.analysis.correction import Corrector
from rcc_dask.methods.prediction import QUANTILE_LEVELS, Forecast
from simulation.dense.traits import Study

STRENGTHS = {"above 7": 7, "5.45-7": 5.45, "4.5-5.45": 4.5, "3.5-4.5": 3.5}
NAIVE_WIDTH = 2 * special.ndtri(0.95)
_NEIGHBOURS = 200


def leads_of(corrector: Corrector, true_beta: np.ndarray) -> pd.DataFrame:
    """Return a row for each lead, mirrored so that its z is positive."""
    observed, leads = corrector.observed, corrector.prepared.leads
    rows = np.searchsorted(observed.variants, leads)
    unit = observed.standard_error[rows] * np.sign(observed.beta[rows])
    truth, at_90, at_95 = true_beta[leads], corrector.at(0.9), corrector.at(0.95)
    ones = np.ones(len(leads))
    predictions = Forecast(corrector.truths(QUANTILE_LEVELS, at_90, 0.9) / unit, ones, 0.05)
    return pd.DataFrame(
        {
            "rank": np.arange(1, len(leads) + 1),
            "z": observed.beta[rows] / unit,
            "truth": truth / unit,
            "error": (at_90["estimate"] - truth) / unit,
            "width": (at_90["upper"] - at_90["lower"]) / abs(unit),
            "at 0.90": (at_90["lower"] <= truth) & (truth <= at_90["upper"]),
            "at 0.95": (at_95["lower"] <= truth) & (truth <= at_95["upper"]),
            # Of replicating in a second study of the same size.
            "predicted": predictions.power(ones),
            "chance": Forecast(truth[None] / unit, ones, 0.05).power(ones),
        }
    )


def variants_of(corrector: Corrector, study: Study, rows: np.ndarray) -> pd.DataFrame:
    """Judge any variants of a study in which all are analysed."""
    posterior, z = corrector.posteriors.errors(rows), study.z[rows]
    plain = (z - study.true_z[rows]) * np.sign(z)
    (least, most), error = posterior.quantiles(np.array([0.05, 0.95])), plain - posterior.means()
    columns = {"row": rows, "z": abs(z), "covered": (least <= plain) & (plain <= most)}
    columns |= {"error": error, "square": error**2, "plain_square": plain**2, "width": most - least}
    return pd.DataFrame(columns)


def strength_of(z: pd.Series) -> pd.Series:
    return pd.cut(z, [*sorted(STRENGTHS.values()), np.inf], labels=list(STRENGTHS)[::-1])


def with_oracle(leads: pd.DataFrame) -> pd.DataFrame:
    """The oracle takes the truths of the nearest leads in z, from all these studies.

    A lead's own is among them, which favours the oracle a little.
    """
    known = leads[leads.data == leads.data.iloc[0]]
    z, truth = known.sort_values("z")[["z", "truth"]].to_numpy().T
    nodes = z[_NEIGHBOURS // 2 : -_NEIGHBOURS // 2 : _NEIGHBOURS // 8]
    errors, widths = [], []
    for node in nodes:
        near = np.flatnonzero(abs(z - node) < 0.05)
        if len(near) < _NEIGHBOURS:
            near = np.arange(_NEIGHBOURS) + np.searchsorted(z, node) - _NEIGHBOURS // 2
        slope = np.polyfit(z[near], truth[near], 1)[0]
        moved = truth[near] - slope * (z[near] - node)
        errors.append(node - moved.mean())
        widths.append(np.ptp(np.quantile(moved, [0.05, 0.95])))
    estimate = leads.z - np.interp(leads.z, nodes, errors)
    return leads.assign(
        oracle_error=estimate - leads.truth, oracle_width=np.interp(leads.z, nodes, widths)
    )


def by_strength(leads: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    def summarise(group: pd.DataFrame) -> pd.Series:
        row = {"leads": len(group), **group[["at 0.90", "at 0.95", "error"]].mean()}
        row["naive at 0.90"] = (abs(group.z - group.truth) <= NAIVE_WIDTH / 2).mean()
        row["naive error"] = (group.z - group.truth).mean()
        if "oracle_error" in group:
            squares = (group[["error", "oracle_error"]] ** 2).mean()
            row["rmse ratio"] = (
                np.sqrt(squares.error / squares.oracle_error) if group.truth.any() else np.nan
            )
            row["width ratio"] = group.width.mean() / max(group.oracle_width.mean(), NAIVE_WIDTH)
        return pd.Series(row)

    strength = strength_of(leads.z).rename("|z|")
    groups = leads.groupby([*keys, strength], observed=True)
    return groups.apply(summarise, include_groups=False).astype({"leads": int})


def replications(leads: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return the predicted number of replications over the number that the truth implies."""
    lists = {"hits": leads.z > STRENGTHS["5.45-7"]}
    lists |= {f"top {k}": leads["rank"] <= k for k in (10, 100, 500)}
    sums = {
        name: leads[is_listed].groupby(keys)[["predicted", "chance"]].sum()
        for name, is_listed in lists.items()
    }
    return pd.DataFrame({name: total.predicted / total.chance for name, total in sums.items()})


def show(table: pd.DataFrame) -> None:
    print(table.round(2).to_string(), end="\n\n")
