"""Methods that simulate the ranking, and correct each rank by its simulated errors."""
