"""Limits on input. They sit above real use, and turn a runaway file into a quick, clear refusal."""

FILE_BYTES = 64 << 30
"""Of one file that is streamed, after decompression."""
WHOLE_BYTES = 1 << 30
"""Of what must be held in memory at once: a JSON document, or a compressed message or workbook."""
LINE_CHARACTERS = 64 << 20
EXPANSION = 200
"""Bytes out per compressed byte. It takes one row repeated over and over to compress so well."""
EXPANSION_FROM = 32 << 20
"""Bytes out, below which any expansion is fine."""
NODES = 10_000_000
EDGES = 100_000_000
SNAPSHOTS = 10_000_000
"""Of one reading, counting the empty intervals that are filled with zeros."""
ROWS_AT_ONE_TIME = 2 * NODES
MEASURES = 200
"""Times `NODES`, it must fit a row's 32 bits for its node."""
NESTING = 64
TITLE_LINES = 100
