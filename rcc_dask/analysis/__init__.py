"""The analysis as Dask graphs over chunks, for the stages and the API alike. It knows no folder."""
