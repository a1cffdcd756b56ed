"""The third stage: the strongest connected clusters in the evidence."""

from .searching import Found, Search, Searching, warm_start

__all__ = ["Found", "Search", "Searching", "warm_start"]
