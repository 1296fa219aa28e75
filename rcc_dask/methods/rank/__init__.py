"""Methods that simulate the ranking, and correct each rank by the errors that it suffers."""
