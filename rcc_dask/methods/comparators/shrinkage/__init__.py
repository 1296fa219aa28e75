"""Corrected estimates that come with no interval. They need every estimate that was made."""
