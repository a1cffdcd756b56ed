"""Messages for the person at the terminal. They go to standard error, which leaves the output clean."""

import logging
import sys


def printable(text: str) -> str:
    """Escape control characters, so that users' text cannot move the cursor or start a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def notice(message: str) -> None:
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


class NoticeHandler(logging.Handler):
    """Shows warnings in commands that set up no logging of their own."""

    def emit(self, record: logging.LogRecord) -> None:
        notice(f"{record.levelname.lower()}: {record.getMessage()}")
