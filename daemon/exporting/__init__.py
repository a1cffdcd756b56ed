"""Stored findings as files for spreadsheets, scripts and maps."""
