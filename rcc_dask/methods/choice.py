"""What `auto` chooses, and when a method that was asked for is known to fall short."""

from dataclasses import dataclass

from rcc_dask.methods.block_prior.method import can_use_measured_ld
from rcc_dask.methods.interface import FEW_DF, Observed
from rcc_dask.methods.table import METHODS

# Both come from benchmarks/boundary.py.
FEWEST_INDEPENDENT = 20
FEWEST_DF_TO_REFIT = 8  # below this, many resamples have almost no variance

# benchmarks/summary_coverage.py has a panel that holds a little more than this share.
LEAST_IN_PANEL = 0.6

FEWEST_BLOCKS = 40  # benchmarks/dense_coverage.py goes down to 52
_FEWEST_IN_BLOCK = 4  # on average; smaller blocks show too little of their LD
# In a genome, all the variants share the error of one residual variance. Each gene has its own, so
# that averages out. benchmarks/gene_coverage.py goes down to 33, and to one mask for each gene.
_FEWEST_DF_FOR_GENES = 30

_REFITTING = ("bootstrap", "tan-nonparametric", "tan-correlated")
_USING_THE_PANEL = ("calibrated", "tan-correlated", "randomized")


@dataclass(frozen=True)
class Choice:
    method: str
    reason: str
    warnings: list[str]


def choose(requested: str, observed: Observed, rank_by: str = "abs") -> Choice:
    method, reason, warnings = requested, "asked for", []
    needs_check = requested in ("auto", "posterior") or METHODS[requested].posterior
    obstacles = _block_prior_obstacles(observed, rank_by) if needs_check else ""
    if requested == "auto":
        method, reason = _by_variant(observed) if obstacles else _by_block(observed)
        # Estimates that were never grouped may be features, which have no use for the advice.
        if obstacles and len(observed.partition.sizes) < len(observed.beta):
            reason += f"; the block prior does not suit, since {obstacles}"
    if METHODS[method].posterior and obstacles:
        warnings.append(f"the block prior may fall short: {obstacles}.")
    if method == "calibrated" and observed.independent_count < FEWEST_INDEPENDENT:
        warnings.append(f"calibrated may fall short: {_describe_effective_count(observed)}.")
    if method in _REFITTING and observed.df < FEWEST_DF_TO_REFIT:
        warnings.append(
            f"with {observed.df:g} degrees of freedom the bootstrap is unstable: its estimates "
            "can be meaningless and its intervals vast. Use the calibrated method."
        )
    if observed.share_in_panel is not None:
        warnings += _without_ld(method, observed.share_in_panel, obstacles)
    return Choice(method, reason, warnings)


def _without_ld(method: str, share_in_panel: float, obstacles: str) -> list[str]:
    if method in _USING_THE_PANEL and share_in_panel >= LEAST_IN_PANEL:
        return []
    if METHODS[method].posterior or (METHODS[method].formula and method != "randomized"):
        return []
    if method == "posterior":
        advice = f"but {obstacles}" if obstacles else "so use the default method"
        return [
            "without LD, these intervals rest on a fixed margin, and on a prior for single "
            "variants. In dense LD that overstates leads below genome-wide significance. The "
            f"block prior does not, {advice}."
        ]
    return [
        "the method takes these variants as independent. Where they are in LD, its intervals can "
        "hold far less often than stated. Use the default method."
    ]


def _block_prior_obstacles(observed: Observed, rank_by: str) -> str:
    """Give every reason why the block prior does not suit, with its remedy; or an empty text."""
    obstacles = [_obstacle_in_blocks(observed)]
    if rank_by != "abs":
        obstacles.append("it needs ranks by |z| (use --rank-by abs)")
    if observed.df < (fewest := _FEWEST_DF_FOR_GENES if observed.has_genes else FEW_DF):
        families = "" if observed.has_genes else ", or with --families more families"
        obstacles.append(
            f"there are {observed.df:g} degrees of freedom, and it needs {fewest} (that takes more "
            f"people{families})"
        )
    # This check is the costly one, and few blocks would fail it anyway.
    if not any(obstacles) and observed.overall_count < FEWEST_INDEPENDENT:
        obstacles.append(
            "the estimates are correlated across all the blocks (adjust for population structure, "
            "as with principal components)"
        )
    return ", and ".join(filter(None, obstacles))


def _obstacle_in_blocks(observed: Observed) -> str:
    if observed.blocks is None:
        return "it is made for the blocks of a genome (use --method auto)"
    n_variants, n_blocks = len(observed.beta), len(observed.partition.sizes)
    if observed.has_genes:
        too_few = f"it needs {FEWEST_BLOCKS} genes, and has {n_blocks} (give all that were tested)"
        return too_few if n_blocks < FEWEST_BLOCKS else ""
    if n_variants < FEWEST_BLOCKS * _FEWEST_IN_BLOCK:
        return (
            f"it needs {FEWEST_BLOCKS} blocks of {_FEWEST_IN_BLOCK} variants, and the variants "
            f"number only {n_variants} (give every variant that was tested)"
        )
    if n_blocks == n_variants:
        return (
            f"each variant is a block by itself, and it needs {_FEWEST_IN_BLOCK} to a block (give "
            "positions, and --blocks that hold several)"
        )
    if n_variants < _FEWEST_IN_BLOCK * n_blocks:
        mean_size = 10 * n_variants // n_blocks / 10  # rounded down, so that 3.96 is not 4.0
        return (
            f"the {n_blocks:,} blocks hold {mean_size} variants on average, and it needs "
            f"{_FEWEST_IN_BLOCK} (give wider --blocks, or every variant that was tested)"
        )
    if n_blocks < FEWEST_BLOCKS:
        return (
            f"it needs {FEWEST_BLOCKS} blocks, and has {n_blocks} (give more of the genome, or "
            "narrower --blocks)"
        )
    return ""


def _by_block(observed: Observed) -> tuple[str, str]:
    share = observed.share_in_panel
    blocks = "genes" if observed.has_genes else "blocks"
    enough = f"{len(observed.partition.sizes):,} {blocks} are enough to fit a prior to them"
    if can_use_measured_ld(observed):
        source = "study" if share is None else "panel"
        return "block-prior", f"{enough}, with the {source}'s LD"
    cause = f"the panel holds {share:.0%} of the variants" if share else "there is no panel"
    cause = "the panel does not fit" if observed.panel_misfits else cause
    # Even such a panel serves to measure the ranks' stability.
    method = "block-prior" if (share or 0) >= LEAST_IN_PANEL else "block-prior-generic"
    return method, f"{enough}; LD is matched to the z, since {cause}"


def _by_variant(observed: Observed) -> tuple[str, str]:
    share = observed.share_in_panel
    if share is not None and share < LEAST_IN_PANEL and len(observed.beta) >= FEWEST_INDEPENDENT:
        return (
            "posterior",
            f"the panel holds {share:.0%} of the variants" if share else "LD is unknown",
        )
    if observed.independent_count >= FEWEST_INDEPENDENT:
        return "calibrated", _describe_effective_count(observed)
    if observed.df < FEWEST_DF_TO_REFIT:
        return "calibrated", f"{observed.df:g} degrees of freedom are too few to refit resamples"
    if share is not None and len(observed.beta) >= FEWEST_INDEPENDENT:
        return "calibrated", "of the methods for summary statistics, it alone uses the panel's LD"
    has_data = observed.correlation is not None and share is None
    return "bootstrap" if has_data else "parametric", _describe_effective_count(observed)


def _describe_effective_count(observed: Observed) -> str:
    count = observed.independent_count
    verdict = (
        "enough to fit a prior"
        if count >= FEWEST_INDEPENDENT
        else f"and a prior needs {FEWEST_INDEPENDENT}"
    )
    worth = f"worth about {max(int(count + 1e-6), 1):,} independent ones"
    return f"the {len(observed.beta):,} estimates are {worth}, {verdict}"
