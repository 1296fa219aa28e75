"""The data that the analysis asks for, from memory or a store: one class for each kind."""
