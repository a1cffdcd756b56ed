"""Read-only views of a database, safe beside a running daemon."""
