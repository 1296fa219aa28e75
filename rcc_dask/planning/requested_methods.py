"""Which methods a run uses, and whether its input allows them."""

from rcc_dask.analysis.selected_lists import require_suited_to_hits
from rcc_dask.errors import InputError
from rcc_dask.methods.interface import FEW_DF, Needs
from rcc_dask.methods.selection import Threshold
from rcc_dask.methods.table import METHODS, fits_halves, needs_of
from rcc_dask.models.halves import split_design
from rcc_dask.notes import Notes
from rcc_dask.options import Options
from rcc_dask.planning.study_kind import StudyKind, Trait

_ALL = "all"


def list_methods(kind: StudyKind, cut: str | None = None) -> list[str]:
    """Return the main method, then those compared. `cut` is evidence of a truncated file."""
    options, allowed = kind.options, {Needs.HITS} if cut else kind.offers
    Threshold(options.threshold)  # which checks it
    if "auto" in options.compare:
        raise InputError("--compare takes methods by name, or all. rcc-dask methods lists them.")
    named = [options.method, *(name for name in options.compare if name != _ALL)]
    if cut:
        require_suited_to_hits(named, options, cut)
    for name in named:
        if needs_of(name) not in allowed:
            raise InputError(_refusal(name))
        if name != "auto" and METHODS[name].posterior and options.rank_by != "abs":
            raise InputError(f"The method {name} needs --rank-by abs. Choose another method.")
    if options.self_check:
        _require_checkable(kind)
    if _ALL in options.compare:
        named += [
            name
            for name, method in METHODS.items()
            if method.needs in allowed
            and (not method.posterior or (kind.has_blocks and options.rank_by == "abs"))
        ]
    return list(dict.fromkeys(named))


def _require_checkable(kind: StudyKind) -> None:
    if Needs.CORRELATION not in kind.offers:
        raise InputError(
            "--self-check adds noise that has the variants' LD. Give --ld-reference a panel."
        )
    if fits_halves([method := kind.options.method]):
        raise InputError(
            f"--self-check cannot judge {method}, which already estimates from people "
            "who had no part in the ranking. Leave it out."
        )


def fit_for(
    methods: list[str], traits: dict[str, Trait], options: Options, notes: Notes
) -> list[str]:
    """Refuse a method for which a trait has too few people; if it came with `all`, leave it out."""
    for name, trait in traits.items() if options.self_check else []:
        if (df := trait.df) < FEW_DF:
            raise InputError(
                f"{name}: --self-check takes the standard errors as known, which needs "
                f"{FEW_DF} degrees of freedom, and there are {df:g}. Leave it out."
            )
    splitting = [name for name in methods if fits_halves([name])]
    for name, trait in traits.items() if splitting else []:
        try:
            assert trait.make_design
            split_design(trait.make_design(), options.seed)
        except InputError as error:
            if {options.method, *options.compare}.intersection(splitting):
                raise InputError(f"{name}: {error} Choose another method.") from None
            notes.warn(
                f"{name}: {error.text} So {', '.join(splitting)} is not compared.",
                personal=error.personal,
            )
            return [name for name in methods if name not in splitting]
    return methods


def _refusal(name: str) -> str:
    needs = needs_of(name)
    if needs is Needs.TRUTH:
        return f"The method {name} needs {needs.value}, so it is in the Python API only."
    return (
        f"The method {name} needs {needs.value}, which these summary statistics do not give. "
        "Choose another; rcc-dask methods lists what each needs."
    )
