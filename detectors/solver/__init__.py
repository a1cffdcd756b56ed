"""Graph-GHTP and the oracles it calls."""
