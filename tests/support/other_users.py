"""Acting as two more Unix users, which only root can do."""

import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

OWNER, READER = 9751, 9752

_WRITER = f"""
import os, sqlite3, sys
os.setgroups([]), os.setgid({OWNER}), os.setuid({OWNER})
def connect():
    return sqlite3.connect(sys.argv[1], isolation_level=None)
connection = None
for line in sys.stdin:
    try:
        exec(eval(line))
    except sqlite3.Error as error:
        print(repr(error), flush=True)
    else:
        print(flush=True)
"""


@contextmanager
def owners_folder(mode):
    if os.geteuid():
        pytest.skip("only root can act as two users")
    with tempfile.TemporaryDirectory() as folder:  # pytest's own folders are closed to other users
        os.chown(folder, OWNER, OWNER)
        Path(folder).chmod(mode)
        yield Path(folder)


@contextmanager
def as_reader():
    os.setegid(READER)
    os.seteuid(READER)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)


class Owner(subprocess.Popen):
    """The program that owns an SQLite file. It runs Python code, which has `connect()` and `connection`."""

    def __init__(self, path):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        super().__init__([sys.executable, "-c", _WRITER, path], umask=0o022, **pipes)

    def begin(self, code):
        print(repr(code), file=self.stdin, flush=True)

    def finish(self):
        if fault := self.stdout.readline().strip():
            raise sqlite3.OperationalError(fault)

    def run(self, code):
        self.begin(code)
        self.finish()

    def execute(self, script):
        """On its lasting connection if it has one, or else on one that it closes again."""
        self.run(f"c = connection or connect(); c.executescript({script!r}); connection or c.close()")
