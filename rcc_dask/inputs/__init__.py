"""Files as users bring them, turned into checked arrays and tables."""
