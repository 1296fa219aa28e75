"""Whether two records are one variant, and count the same allele; and the evidence for that.

Alleles settle most pairs. They cannot show the strand of a palindromic variant, nor tell an
insertion from the deletion with the same two alleles. For those, the convention of the two files
gives a presumption, which allele frequencies then confirm or overturn.
"""

from collections import defaultdict
from collections.abc import Iterable
from enum import IntFlag, auto

import numpy as np

from rcc_dask.errors import examples


class Alignment(IntFlag):
    """Users read these names, in lower case and in this order."""

    LEFT_OUT = auto()
    ABSENT = auto()
    OTHER_ALLELES = auto()
    SEVERAL_MATCHES = auto()
    SWAPPED = auto()  # the other record counts the other allele
    OTHER_STRAND = auto()
    PALINDROMIC = auto()
    INDEL = auto()
    INDEL_CODES = auto()
    ONE_ALLELE = auto()
    NO_ALLELES = auto()  # one list names none, and is presumed to count the other's effect allele
    POSITION_ONLY = auto()
    OTHER_RS_NUMBER = auto()
    BUILD_UNKNOWN = auto()
    ASSUMED = auto()  # it stands unless the frequencies contradict it
    AMBIGUOUS = auto()  # it is left out unless they confirm it
    BY_FREQUENCY = auto()
    FREQUENCY_DIFFERS = auto()


DTYPE = np.uint32
# What alleles alone leave open.
UNCERTAIN = (
    Alignment.PALINDROMIC
    | Alignment.INDEL
    | Alignment.ONE_ALLELE
    | Alignment.NO_ALLELES
    | Alignment.OTHER_RS_NUMBER
    | Alignment.BUILD_UNKNOWN
)
_EXCEPTIONS = 0.01  # two files follow a convention if no larger share of the variants breaks it
_CLEARLY_MINOR = 0.4  # a frequency
_FAR_APART = 0.2  # in arcsin √f: as 0.4 from 0.6, or 0.01 from 0.09
_USUALLY_FAR_APART = 0.1

_Alleles = tuple[str, str | None]  # the effect allele and the other
_COMPLEMENT = {"A": "T", "C": "G", "G": "C", "T": "A", None: None}
_NO_ALLELE = ("", ".", "NA")
_LENGTHS = {"I": 1, "INS": 1, "<INS>": 1, "D": -1, "DEL": -1, "<DEL>": -1, "-": -1}


def has(alignment: np.ndarray, flags: Alignment) -> np.ndarray:
    """Mark the entries with any of the flags."""
    return alignment & DTYPE(flags) != 0


def mark(alignment: np.ndarray, where: np.ndarray, flags: Alignment) -> None:
    alignment[where] |= DTYPE(flags)


def compare_alleles(first: str, second: str) -> Alignment:
    """Each has an effect allele, a tab, and any other allele."""
    ours, theirs = _split(first), _split(second)
    kind = _kind(ours) | _kind(theirs)
    if (order := _order(ours, theirs)) is not None:
        return kind | order
    # Only single bases are complemented; an indel's other strand depends on its context.
    if {*ours, *theirs} <= _COMPLEMENT.keys() and (ours[1] or theirs[1]):
        complement = str(_COMPLEMENT[ours[0]]), _COMPLEMENT[ours[1]]
        if (order := _order(complement, theirs)) is not None:
            return kind | order | Alignment.OTHER_STRAND
    # Two indels that are spelled out are not trimmed, or AT/A would match ATT/AT.
    if any(allele.upper() in _LENGTHS for allele in (*ours, *theirs) if allele):
        (sign, bases), (their_sign, their_bases) = _indel(ours), _indel(theirs)
        if sign and their_sign and (bases == their_bases or not (bases and their_bases)):
            return kind | Alignment.INDEL_CODES | Alignment.SWAPPED * (sign != their_sign)
    return Alignment.OTHER_ALLELES


def _split(pair: str) -> _Alleles:
    effect, _, other = (pair if pair.strip("acgt\t") else pair.upper()).partition("\t")
    return effect, None if other in _NO_ALLELE else other


def _kind(alleles: _Alleles) -> Alignment:
    effect, other = alleles
    return Alignment(
        Alignment.ONE_ALLELE * (other is None)
        | Alignment.PALINDROMIC * (_COMPLEMENT.get(effect, "") == other)
        | Alignment.INDEL * (_indel(alleles)[0] != 0)
    )


def _order(ours: _Alleles, theirs: _Alleles) -> Alignment | None:
    if ours[1] and theirs[1]:
        is_same, is_swapped = ours == theirs, ours == theirs[::-1]
    else:
        is_same, is_swapped = ours[0] == theirs[0], ours[0] == theirs[1] or ours[1] == theirs[0]
    return Alignment(0) if is_same else Alignment.SWAPPED if is_swapped else None


def _indel(alleles: _Alleles) -> tuple[int, str]:
    """Return 1 if the effect allele is the longer, -1 if the shorter, and any known extra bases."""
    effect, other = alleles[0].upper(), (alleles[1] or "").upper()
    if by_code := _LENGTHS.get(effect, 0) - _LENGTHS.get(other, 0):
        spelled = (effect + other).strip("-")
        return (1 if by_code > 0 else -1), "" if spelled.strip("ACGT") else spelled
    if not other or len(effect) == len(other) or (effect + other).strip("ACGTN"):
        return 0, ""
    shorter, longer = sorted((effect, other), key=len)
    extra = longer[len(shorter) :] if longer.startswith(shorter) else longer.removesuffix(shorter)
    return (1 if longer == effect else -1), extra


def apply_conventions(alignment: np.ndarray, has_same_rs_number: np.ndarray) -> None:
    """Presume of the uncertain matches what holds for nearly all the others."""
    is_matched = ~has(alignment, Alignment.LEFT_OUT)
    certain = alignment[is_matched & ~has(alignment, Alignment.PALINDROMIC | Alignment.INDEL)]
    other_strand = _convention(has(certain, Alignment.OTHER_STRAND))
    swapped = _convention(has(certain, Alignment.SWAPPED))

    is_palindromic = is_matched & has(alignment, Alignment.PALINDROMIC)
    if other_strand:
        alignment[is_palindromic] ^= DTYPE(Alignment.SWAPPED | Alignment.OTHER_STRAND)
    mark(
        alignment,
        is_palindromic,
        Alignment.AMBIGUOUS if other_strand is None else Alignment.ASSUMED,
    )
    if other_strand is False:  # a lone allele that fits only the other strand is a third allele
        is_third = has(alignment, Alignment.ONE_ALLELE) & has(alignment, Alignment.OTHER_STRAND)
        alignment[is_third] = Alignment.LEFT_OUT | Alignment.OTHER_ALLELES

    # Where both files count ALT, an indel whose alleles are swapped is the mirror image of ours.
    is_unnamed = is_matched & has(alignment, Alignment.INDEL) & ~has_same_rs_number
    is_suspect = has(alignment, Alignment.OTHER_RS_NUMBER)
    if swapped is None:
        mark(alignment, is_unnamed, Alignment.ASSUMED)
    else:
        is_suspect |= has(alignment, Alignment.SWAPPED) != swapped
    mark(alignment, is_unnamed & is_suspect, Alignment.AMBIGUOUS)
    is_weak = has(alignment, UNCERTAIN & ~(Alignment.PALINDROMIC | Alignment.INDEL))
    mark(alignment, is_weak, Alignment.ASSUMED)


def _convention(marks: np.ndarray) -> bool | None:
    """Return what nearly all the marks are, or None if they are mixed or there are none."""
    count = np.count_nonzero(marks)
    if not len(marks) or min(count, len(marks) - count) > _EXCEPTIONS * len(marks):
        return None
    return bool(count > len(marks) / 2)


def are_far_apart(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Compare frequencies on the scale on which drift and sampling move all of them alike."""
    return np.abs(np.arcsin(np.sqrt(ours)) - np.arcsin(np.sqrt(theirs))) > _FAR_APART


def evidence_against_frequencies(
    alignment: np.ndarray, ours: np.ndarray, theirs: np.ndarray
) -> str | None:
    """Frequencies can settle nothing if they often differ where the alleles leave no doubt."""
    in_doubt = Alignment.PALINDROMIC | Alignment.INDEL | Alignment.NO_ALLELES
    is_compared = ~has(alignment, Alignment.LEFT_OUT | in_doubt)
    is_compared &= ~np.isnan(ours + theirs)
    far = np.count_nonzero(is_compared & are_far_apart(ours, theirs))
    if far <= max(_USUALLY_FAR_APART * is_compared.sum(), 2):
        return None
    return (
        f"{far:,} of {is_compared.sum():,} allele frequencies are far from the first study's, so "
        "none is used to align alleles. Check that both studies are of one ancestry and genome "
        "build, and that the effect and the frequency are both the effect allele's."
    )


def settled(alignment: np.ndarray, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Let the frequencies decide. Both are of our effect allele, as `alignment` has it so far."""
    alignment, is_matched = alignment.copy(), ~has(alignment, Alignment.LEFT_OUT)
    is_telling = is_matched & (np.minimum(ours, 1 - ours) <= _CLEARLY_MINOR)
    is_telling &= np.minimum(theirs, 1 - theirs) <= _CLEARLY_MINOR
    is_same_side, is_far = (ours < 0.5) == (theirs < 0.5), is_matched & are_far_apart(ours, theirs)
    is_reversed = is_telling & ~is_same_side & ~are_far_apart(ours, 1 - theirs)

    is_flipped = is_reversed & has(alignment, Alignment.PALINDROMIC)
    alignment[is_flipped] ^= DTYPE(Alignment.OTHER_STRAND)
    is_flipped |= (
        is_reversed
        & has(alignment, Alignment.NO_ALLELES)
        & ~has(alignment, Alignment.POSITION_ONLY)
    )
    alignment[is_flipped] ^= DTYPE(Alignment.SWAPPED)
    unconfirmed = Alignment.ASSUMED | Alignment.AMBIGUOUS
    is_confirmed = is_flipped | (is_telling & is_same_side & ~is_far & has(alignment, unconfirmed))
    alignment[is_confirmed] &= ~DTYPE(unconfirmed)
    mark(alignment, is_confirmed, Alignment.BY_FREQUENCY)

    differs = (is_far | is_reversed) & ~is_flipped
    mark(alignment, differs, Alignment.FREQUENCY_DIFFERS)
    is_contradicted = differs & (is_reversed | has(alignment, UNCERTAIN))
    mark(alignment, is_contradicted | has(alignment, Alignment.AMBIGUOUS), Alignment.LEFT_OUT)
    return alignment


def as_words(alignment: np.ndarray) -> list[str]:
    def words(flags: Alignment) -> str:
        if Alignment.LEFT_OUT in flags:  # nothing was done to it
            flags &= ~(Alignment.SWAPPED | Alignment.OTHER_STRAND | Alignment.ASSUMED)
        return ",".join(str(flag.name).lower() for flag in flags) or "same"

    by_value = {value: words(Alignment(value)) for value in np.unique(alignment).tolist()}
    return [by_value[value] for value in alignment.tolist()]


# The first entry whose flags a match has all of says what the user should know of it.
_CAUTIONS = {
    Alignment.ABSENT: "left out, as not in {}",
    Alignment.OTHER_ALLELES: "left out, as the alleles in {} are others",
    Alignment.SEVERAL_MATCHES: "left out, as several variants of {} fit equally",
    Alignment.LEFT_OUT | Alignment.FREQUENCY_DIFFERS: (
        "left out, as the frequency in {} is that of another variant or of the other allele"
    ),
    Alignment.LEFT_OUT | Alignment.PALINDROMIC: (
        "left out, as palindromic (A/T or C/G) with nothing to show the strand in {}"
    ),
    Alignment.LEFT_OUT: (
        "left out, as the indel in {} may be a deletion for an insertion, or the reverse"
    ),
    Alignment.FREQUENCY_DIFFERS: "kept, though the allele frequency in {} is very different",
    Alignment.BUILD_UNKNOWN: "matched by position, though {} shares few positions and no names",
    Alignment.POSITION_ONLY: "matched in {} by position alone, with no name or alleles to confirm",
    Alignment.OTHER_RS_NUMBER: "matched by position and alleles, though {} has another rs number",
    Alignment.PALINDROMIC | Alignment.ASSUMED: (
        "palindromic (A/T or C/G), and taken to be on the same strand in {} as its other "
        "variants, which the frequencies cannot confirm"
    ),
    Alignment.PALINDROMIC | Alignment.OTHER_STRAND: (
        "palindromic (A/T or C/G), and flipped, as the frequencies show the opposite strand in {}"
    ),
    Alignment.NO_ALLELES | Alignment.SWAPPED: (
        "flipped, as the frequencies show that {} counts the other allele"
    ),
    Alignment.NO_ALLELES: "",  # said once, of the whole file
    Alignment.ONE_ALLELE | Alignment.ASSUMED: "matched in {} by a single allele",
    Alignment.ASSUMED: "taken for the same indel in {}, which no rs number or frequency confirms",
}


def cautions(names: Iterable[str], alignment: np.ndarray, subject: str, other: str) -> list[str]:
    """Return a warning for each kind of doubt, which names those of the `subject` that have it."""
    groups = defaultdict(list)
    for name, value in zip(names, alignment.tolist(), strict=True):
        if caution := next((c for flags, c in _CAUTIONS.items() if flags in Alignment(value)), ""):
            groups[caution.format(other)].append(name)
    return [
        f"{len(group):,} of the {subject} ({examples(group, 10)}): {caution}."
        for caution, group in groups.items()
    ]
