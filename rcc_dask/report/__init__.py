"""What users read: the tables and the terminal's text."""
