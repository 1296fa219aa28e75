"""The output folder: its layout, the saved plan, cached work, locks and the run's record."""
