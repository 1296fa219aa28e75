"""The reader for each file extension. No imports, so that the Snakefile loads quickly."""

FORMAT_OF_EXTENSION = {
    ".bed": "bed",
    ".pgen": "pgen",
    ".bgen": "bgen",
    **dict.fromkeys([".vcf", ".vcf.gz", ".vcf.bgz", ".vcf.zst", ".bcf", ".bcf.gz"], "vcf"),
    **dict.fromkeys([".vcz", ".vcz.zip", ".zarr", ".zarr.zip"], "vcf_zarr"),
}
