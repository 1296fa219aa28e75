"""All that concerns LD: correlations in a subsample, scores, noise, clumping and cutting blocks."""
