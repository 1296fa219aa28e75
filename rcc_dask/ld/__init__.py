"""LD: correlations in a subsample, LD scores, correlated noise, clumping and block boundaries."""
