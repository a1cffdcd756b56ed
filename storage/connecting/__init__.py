"""Reaching SQLite and Postgres, and the locks that give each stream one writer."""
