"""The tables, and how values are put into their rows."""
