"""The real daemon on a simulated city."""
