"""Summary statistics: from any program's results file to one checked table."""
