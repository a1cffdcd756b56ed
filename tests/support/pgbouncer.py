"""A real PgBouncer in front of a test's Postgres."""

import os

from tests.support.postgres import PASSWORD
from tests.support.servers import Server, program


class PgBouncer(Server):
    def __init__(self, folder, postgres, **settings):
        super().__init__(folder)
        settings |= {"listen_addr": "127.0.0.1", "listen_port": self.port, "unix_socket_dir": ""}
        settings |= {"auth_type": "any", "server_round_robin": 1}
        login = f"host=127.0.0.1 port={postgres.port} user=hotgraph password={PASSWORD}"
        lines = ["[databases]", f"* = {login}", "[pgbouncer]", *(f"{k} = {v}" for k, v in settings.items())]
        (folder / "pgbouncer.ini").write_text("\n".join(lines) + "\n")

    def command(self):
        user = ["--user", "nobody"] if os.geteuid() == 0 else []
        return [program("pgbouncer"), *user, "pgbouncer.ini"]

    def url(self, direct_url):
        return f"postgresql://hotgraph@127.0.0.1:{self.port}/{direct_url.rpartition('/')[2]}"
