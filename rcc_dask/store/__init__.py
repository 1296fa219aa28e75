"""The cohort's Zarr store. docs/outputs.md describes the format."""
