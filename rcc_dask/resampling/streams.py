"""Independent random streams from one seed."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    BUCKETS = 0
    COUNTS = 1
    NOISE = 2
    FIRST_PASS_NOISE = 3
    PRIOR_WEIGHTS = 4
    ROWS = 5
    PANEL = 6
    SPREAD = 7
    SPLIT = 8
    STANDARD_ERRORS = 9
    ONE_REPLICATE = 10
    CAUSAL_EFFECTS = 11
    CANDIDATES = 12
    GENERIC_LD = 13
    ORDER_OF_DRAWS = 14
    SELF_CHECK = 15
    SIGNS = 16
    ROTATIONS = 17
    OTHER_VARIANTS = 18


def generator(seed: int, stream: Stream, *index: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *index)))
