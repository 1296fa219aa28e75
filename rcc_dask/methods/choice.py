"""What `auto` chooses, and when a method that was asked for is known to fall short."""

from dataclasses import dataclass

from rcc_dask.methods.interface import Observed
from rcc_dask.methods.table import METHODS

# Both come from benchmarks/boundary.py.
FEWEST_INDEPENDENT = 20
FEWEST_DF_TO_REFIT = 8  # below this, many resamples have almost no variance

# benchmarks/summary_coverage.py has a panel that holds a little more than this share.
LEAST_IN_PANEL = 0.6

_REFITTING = ("bootstrap", "tan-nonparametric", "tan-correlated")
_USING_THE_PANEL = ("calibrated", "tan-correlated", "randomized")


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
    if method in _REFITTING and observed.df < FEWEST_DF_TO_REFIT:
        warnings.append(
            f"with {observed.df:g} degrees of freedom the bootstrap is unstable: its estimates "
            "can be meaningless and its intervals vast. Use the calibrated method."
        )
    if observed.share_in_panel is not None:
        warnings += _without_ld(method, observed.share_in_panel)
    return Choice(method, reason, warnings)


def _without_ld(method: str, share_in_panel: float) -> list[str]:
    if method in _USING_THE_PANEL and share_in_panel >= LEAST_IN_PANEL:
        return []
    if METHODS[method].formula and method != "randomized":
        return []
    if method == "posterior":
        return [
            "without LD, these intervals rest on a fixed margin. In simulations, 90% ones held the "
            "truth at least 87% of the time at every rank, and were about a tenth wider than with "
            "a panel; stronger LD may lower that at the top. To allow for your own LD, give "
            "--ld-reference a panel that has most of the variants."
        ]
    return [
        "the method takes these variants as independent. Where they are in LD, its intervals can "
        "hold far less often than stated. Use calibrated, with a panel that has most of them."
    ]


def _automatic(observed: Observed) -> tuple[str, str]:
    share = observed.share_in_panel
    if share is not None and share < LEAST_IN_PANEL and len(observed.beta) >= FEWEST_INDEPENDENT:
        return (
            "posterior",
            f"the panel holds {share:.0%} of the variants" if share else "LD is unknown",
        )
    if observed.independent_count >= FEWEST_INDEPENDENT:
        return "calibrated", _worth(observed)
    if observed.df < FEWEST_DF_TO_REFIT:
        return "calibrated", f"{observed.df:g} degrees of freedom are too few to refit resamples"
    if share is not None and len(observed.beta) >= FEWEST_INDEPENDENT:
        return "calibrated", "of the methods for summary statistics, it alone uses the panel's LD"
    has_data = observed.correlation is not None and share is None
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
