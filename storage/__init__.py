"""The schema, its migrations, the write transaction and the read queries."""
