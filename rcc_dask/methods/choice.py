"""What `auto` chooses, and when a method that was asked for is known to fall short."""

from dataclasses import dataclass

from rcc_dask.methods.interface import Observed

# Both are measured by benchmarks/boundary.py.
FEWEST_INDEPENDENT = 20
FEWEST_DF = 8


@dataclass(frozen=True)
class Choice:
    method: str
    reason: str
    warnings: list[str]


def choose(requested: str, observed: Observed) -> Choice:
    has_data = observed.correlation is not None
    if requested not in ("auto", "calibrated"):
        return Choice(requested, "asked for", [])
    count = observed.independent_count
    found = f"the {len(observed.beta):,} estimates are worth about {count:,.0f} independent ones"
    obstacle = None
    if count < FEWEST_INDEPENDENT:
        obstacle = f"{found}, and a prior needs {FEWEST_INDEPENDENT}"
    elif observed.df < FEWEST_DF:
        obstacle = (
            f"{observed.df:g} degrees of freedom are too few for a prior, which needs {FEWEST_DF}"
        )

    if requested == "calibrated":
        return Choice(
            requested, "asked for", [f"calibrated may fall short: {obstacle}."] * bool(obstacle)
        )
    if obstacle:
        return Choice("bootstrap" if has_data else "parametric", obstacle, [])
    return Choice("calibrated", f"{found}, enough to fit a prior", [])
