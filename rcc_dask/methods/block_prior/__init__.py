"""The block prior: empirical Bayes on blocks, by approximate Bayesian computation (ABC).

docs/block-prior.md gives the steps and the reasons for them.
"""
