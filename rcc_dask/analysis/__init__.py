"""The analysis as Dask graphs over chunks, for the stages and the API. It uses no work folder."""
