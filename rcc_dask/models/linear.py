"""A quantitative trait's slope on each variant or feature."""

from rcc_dask.models.interface import Model


class Linear(Model):
    name = "linear"
    tested = "by linear regression"
    takes_transform = True
    shares_sums = True
