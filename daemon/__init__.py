"""The hotgraph program: config, readers, sources, metrics, HTTP and the command line."""
