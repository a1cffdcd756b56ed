"""Arrays in, findings out. No input or output, and no global state."""
