"""Rows that give a position in place of a node: finding their node, and making a map where there is none."""
