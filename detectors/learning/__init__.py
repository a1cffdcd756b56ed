"""Expected values, learned from a stream as it goes."""
