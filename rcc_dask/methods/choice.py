"""What `auto` chooses, and when a method that was asked for is known to fall short."""

from dataclasses import dataclass

from rcc_dask.methods.blockwise.method import can_use_own_ld
from rcc_dask.methods.interface import FEW_DF, Observed
from rcc_dask.methods.table import METHODS

# Both come from benchmarks/boundary.py.
FEWEST_INDEPENDENT = 20
FEWEST_DF_TO_REFIT = 8  # below this, many resamples have almost no variance

# benchmarks/summary_coverage.py has a panel that holds a little more than this share.
LEAST_IN_PANEL = 0.6

FEWEST_BLOCKS = 40  # benchmarks/dense_coverage.py goes down to 52
_FEWEST_IN_BLOCK = 4  # on average; smaller blocks have no looks to go by

_REFITTING = ("bootstrap", "tan-nonparametric", "tan-correlated")
_USING_THE_PANEL = ("calibrated", "tan-correlated", "randomized")


@dataclass(frozen=True)
class Choice:
    method: str
    reason: str
    warnings: list[str]


def choose(requested: str, observed: Observed, rank_by: str = "abs") -> Choice:
    method, reason, warnings = requested, "asked for", []
    if requested == "auto":
        has_blocks = rank_by == "abs" and not _against_blocks(observed)
        method, reason = _by_block(observed) if has_blocks else _by_variant(observed)
    if METHODS[method].posterior and (obstacle := _against_blocks(observed)):
        warnings.append(f"the block prior may fall short: {obstacle}.")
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
    if METHODS[method].posterior or (METHODS[method].formula and method != "randomized"):
        return []
    if method == "posterior":
        return [
            "without LD, these intervals rest on a fixed margin, and on a prior for single "
            "variants. In dense LD that overstates leads below genome-wide significance. The "
            f"block prior does not, but needs {FEWEST_BLOCKS} blocks or more, ranked by |z|."
        ]
    return [
        "the method takes these variants as independent. Where they are in LD, its intervals can "
        "hold far less often than stated. Use the default method."
    ]


def _against_blocks(observed: Observed) -> str | None:
    """Say why the block prior does not suit, if it does not."""
    if observed.blocks is None or observed.partition.sizes.mean() < _FEWEST_IN_BLOCK:
        return f"it is made for a genome's blocks, of {_FEWEST_IN_BLOCK} variants or more"
    if (count := len(observed.partition.sizes)) < FEWEST_BLOCKS:
        return f"there are {count} blocks, and it needs {FEWEST_BLOCKS}"
    if observed.df < FEW_DF:
        return f"there are {observed.df:g} degrees of freedom, and it needs {FEW_DF}"
    if observed.correlation and observed.correlation.overall_count < FEWEST_INDEPENDENT:
        return "the estimates are correlated across all the blocks"
    return None


def _by_block(observed: Observed) -> tuple[str, str]:
    share = observed.share_in_panel
    enough = f"{len(observed.partition.sizes):,} blocks are enough to fit a prior to them"
    if can_use_own_ld(observed):
        whose = "study" if share is None else "panel"
        return "block-prior", f"{enough}, with the {whose}'s LD"
    why = f"the panel holds {share:.0%} of the variants" if share else "there is no panel"
    why = "the panel does not fit" if observed.panel_misfits else why
    # Even such a panel shows how firm the ranks are.
    method = "block-prior" if (share or 0) >= LEAST_IN_PANEL else "block-prior-generic"
    return method, f"{enough}; LD is matched to the z, since {why}"


def _by_variant(observed: Observed) -> tuple[str, str]:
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
