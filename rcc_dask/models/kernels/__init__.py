"""Compiled loops over genotypes and scores. Each names its plain version."""
