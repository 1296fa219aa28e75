"""The correction methods, in one table from name to method."""

from rcc_dask.methods import bootstrap, calibrated, posterior
from rcc_dask.methods.interface import Method

__all__: list[str] = []

METHODS: dict[str, Method] = {
    "bootstrap": bootstrap.NONPARAMETRIC,
    "calibrated": calibrated.CALIBRATED,
    "parametric": bootstrap.PARAMETRIC,
    "parametric-debiased": bootstrap.DEBIASED,
    "posterior": posterior.POSTERIOR,
    "oracle": bootstrap.ORACLE,
}
