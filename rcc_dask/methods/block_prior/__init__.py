"""The block prior: a lead's truth is read from simulated blocks that look like its own.

docs/block-prior.md gives the steps and the reasons for them.
"""
