"""What surrounds the stages: starting and following Snakemake, locks, costs and verifying."""
