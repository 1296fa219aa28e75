"""What users read: the tables, the report and its figures, and the terminal's text."""
