"""The second stage: each node's residuals summed over spans of snapshots, and weighed against the noise."""
