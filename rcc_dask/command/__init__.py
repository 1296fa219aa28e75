"""The command line, and the Snakefile's side of starting and following the workflow."""
