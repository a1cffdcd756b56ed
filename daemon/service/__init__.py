"""The running daemon: streams, their scheduling, and what they report."""
