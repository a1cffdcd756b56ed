"""Other processes, on this machine or others, that do the executor's work."""
