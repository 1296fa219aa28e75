"""A planned study's data, as the stages see it: one class for each kind of study."""
