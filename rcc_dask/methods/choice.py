"""What `auto` chooses, and when a method that was asked for is known to fall short."""

from dataclasses import dataclass

from rcc_dask.methods.interface import Observed

# Both come from benchmarks/boundary.py.
FEWEST_INDEPENDENT = 20
FEWEST_DF_TO_REFIT = 8  # below this, many resamples have almost no variance


@dataclass(frozen=True)
class Choice:
    method: str
    reason: str
    warnings: list[str]


def choose(requested: str, observed: Observed) -> Choice:
    method, reason = _automatic(observed) if requested == "auto" else (requested, "asked for")
    warnings = []
    if method == "calibrated" and observed.independent_count < FEWEST_INDEPENDENT:
        warnings.append(f"calibrated may fall short: {_worth(observed)}.")
    if method == "bootstrap" and observed.df < FEWEST_DF_TO_REFIT:
        warnings.append(
            f"with {observed.df:g} degrees of freedom the bootstrap is unstable: its estimates "
            "can be meaningless and its intervals vast. Use the calibrated method."
        )
    return Choice(method, reason, warnings)


def _automatic(observed: Observed) -> tuple[str, str]:
    if observed.independent_count >= FEWEST_INDEPENDENT:
        return "calibrated", _worth(observed)
    if observed.df < FEWEST_DF_TO_REFIT:
        return "calibrated", f"{observed.df:g} degrees of freedom are too few to refit resamples"
    has_data = observed.correlation is not None
    return "bootstrap" if has_data else "parametric", _worth(observed)


def _worth(observed: Observed) -> str:
    count = observed.independent_count
    verdict = (
        "enough to fit a prior"
        if count >= FEWEST_INDEPENDENT
        else f"and a prior needs {FEWEST_INDEPENDENT}"
    )
    worth = f"worth about {max(int(count + 1e-6), 1):,} independent ones"
    return f"the {len(observed.beta):,} estimates are {worth}, {verdict}"
