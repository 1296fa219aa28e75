"""From options and input files to a checked plan. Nothing here writes."""
