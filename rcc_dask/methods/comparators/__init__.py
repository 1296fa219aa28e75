"""The methods that are offered beside the default, for comparison or for a list of hits."""
