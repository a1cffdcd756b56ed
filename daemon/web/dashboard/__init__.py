"""The dashboard at `/`, and the report that shows the same view from one file."""
