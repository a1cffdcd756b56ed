"""Invented data for the manual's worked examples. Each module's `write` fills a folder, config included."""
