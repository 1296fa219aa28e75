"""Which methods a run uses, and whether its input allows them."""

from collections.abc import Sequence

from rcc_dask.config import Config
from rcc_dask.errors import InputError
from rcc_dask.methods.interface import FEW_DF, Needs
from rcc_dask.methods.table import METHODS, fits_halves, needs_of
from rcc_dask.methods.threshold.selection import Threshold
from rcc_dask.models.halves import split_design
from rcc_dask.notes import Notes
from rcc_dask.stages.traits import Trait

_ALL = "all"


def list_methods(config: Config, cut: str | None = None) -> list[str]:
    """Return the main method, then those compared. `cut` is the evidence of a cut file."""
    allowed = {Needs.HITS} | ({Needs.ESTIMATES} if not cut else set())
    if not cut and has_correlation(config):
        allowed.add(Needs.CORRELATION)
    if not config["sumstats"]:
        allowed.add(Needs.PEOPLE)
    if Threshold(config["threshold"]).is_fdr and cut:
        raise InputError(
            f"{cut} Benjamini and Hochberg's selection needs every variant that was tested. Give "
            "--threshold the p-value at which the file was cut, or a lower one."
        )
    if "auto" in config["compare"]:
        raise InputError("--compare takes methods by name, or all. rcc-dask methods lists them.")
    named = [config["method"], *(name for name in config["compare"] if name != _ALL)]
    for name in named:
        if needs_of(name) not in allowed:
            raise InputError(_refusal(name, cut))
        if name != "auto" and METHODS[name].posterior and config["rank_by"] != "abs":
            raise InputError(f"The method {name} needs --rank-by abs. Choose another method.")
    if config["self_check"]:
        _require_checkable(config, cut)
    if _ALL in config["compare"]:
        has_blocks = not config["features"] and config["blocks"] != "none"
        named += [
            name
            for name, method in METHODS.items()
            if method.needs in allowed
            and (not method.posterior or (has_blocks and config["rank_by"] == "abs"))
        ]
    return list(dict.fromkeys(named))


def has_correlation(config: Config) -> bool:
    return bool(not config["sumstats"] or config["ld_reference"] or config["store"])


def _require_checkable(config: Config, cut: str | None) -> None:
    if cut:
        raise InputError(f"{cut} --self-check needs every variant that was tested. Leave it out.")
    if not has_correlation(config):
        raise InputError(
            "--self-check adds noise that has the variants' LD. Give --ld-reference a panel."
        )
    if fits_halves([config["method"]]):
        raise InputError(
            f"--self-check cannot judge {config['method']}, which already estimates from people "
            "who had no part in the ranking. Leave it out."
        )


def fit_for(methods: list[str], traits: Sequence[Trait], config: Config, notes: Notes) -> list[str]:
    """Refuse a method for which a trait has too few people; if it came with `all`, leave it out."""
    for trait in traits if config["self_check"] else []:
        if (df := trait.design.residual_df) < FEW_DF:
            raise InputError(
                f"{trait.name}: --self-check takes the standard errors as known, which needs "
                f"{FEW_DF} degrees of freedom, and there are {df:g}. Leave it out."
            )
    splitting = [name for name in methods if fits_halves([name])]
    for trait in traits if splitting else []:
        try:
            split_design(trait.design, config["seed"])
        except InputError as error:
            if {config["method"], *config["compare"]}.intersection(splitting):
                raise InputError(f"{trait.name}: {error} Choose another method.") from None
            notes.warn(f"{trait.name}: {error} So {', '.join(splitting)} is not compared.")
            return [name for name in methods if name not in splitting]
    return methods


def _refusal(name: str, cut: str | None) -> str:
    needs = needs_of(name)
    if needs is Needs.TRUTH:
        return f"The method {name} needs {needs.value}, so it is in the Python API only."
    if cut:
        return (
            f"{cut} The method {name} needs every variant that was tested, and would correct such "
            "a list too little. Give the full results, or use one of the threshold methods, such "
            "as --method quantile, with --threshold at or below the p at which the file was cut."
        )
    return (
        f"The method {name} needs {needs.value}, which these summary statistics do not give. "
        "Choose another; rcc-dask methods lists what each needs."
    )
