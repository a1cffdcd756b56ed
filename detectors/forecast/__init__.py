"""The first stage: each node's baseline, and its residual from it."""
