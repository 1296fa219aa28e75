"""Corrected effects and rank conditional intervals for the top hits of a GWAS.

Only the names in ``__all__`` are public. Every other name and module may change.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
