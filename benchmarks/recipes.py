"""The SQL recipes, read from the manual so that what is tested and timed is what is printed."""

import re
from pathlib import Path

MANUAL = Path(__file__).parents[1] / "docs" / "sql.md"


def recipes(url: str) -> dict[str, str]:
    """The queries for that URL's database, by heading."""
    other = "-- Postgres" if url.startswith("sqlite") else "-- SQLite"
    return {
        section.partition("\n")[0]: query
        for section in MANUAL.read_text().split("\n### ")
        for query in re.findall(r"```sql\n(.*?)```", section, re.DOTALL)
        if not query.startswith(other)
    }
