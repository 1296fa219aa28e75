"""One module for each rule of the workflow. Each loads, calls the analysis, and saves."""
