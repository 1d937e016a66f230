"""Throwaway PostgreSQL, PgBouncer and Redis servers on free loopback ports."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import redis
from psycopg import sql

from tests.support.needs import program


def until(condition, seconds=120, errors=()):
    deadline = time.monotonic() + seconds
    while True:
        try:
            if found := condition():
                return found
        except errors:
            pass
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.05)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def family(process):
    """A process and its children."""
    parent = psutil.Process(process)
    return [parent, *parent.children(recursive=True)]


def signal_all(processes, number):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


@contextmanager
def frozen(process):
    """With its children. The parent is stopped first, so that it starts no more."""
    os.kill(process, signal.SIGSTOP)
    processes = family(process)
    try:
        signal_all(processes, signal.SIGSTOP)
        yield
    finally:
        signal_all(processes, signal.SIGCONT)


class Postgres:
    def __init__(self):
        initdb, self._control = program("initdb"), program("pg_ctl")
        self.port, self._folder = free_port(), tempfile.mkdtemp(prefix="dewitt-postgres-")
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self._folder, self._user)
        self._run(initdb, "--username=dewitt", "--auth=trust", "--encoding=UTF8", "--no-sync")
        rules = Path(self._folder, "pg_hba.conf")
        rules.write_text(f"host all guarded 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
        self.start()

    def _run(self, *command, check=True):
        arguments = [*command, "-D", self._folder]
        subprocess.run(arguments, user=self._user, cwd=self._folder, check=check, stdout=subprocess.DEVNULL)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self._folder}"
        self._run(self._control, "start", "-w", "-o", options, "-l", f"{self._folder}/log")

    @property
    def pid(self):
        return int(Path(self._folder, "postmaster.pid").read_text().split()[0])

    def kill(self):
        """Unlike `crash`, it lets no process tidy up."""
        with frozen(self.pid):
            processes = family(self.pid)
            signal_all(processes, signal.SIGKILL)
        psutil.wait_procs(processes, 10)
        for lock in ("postmaster.pid", f".s.PGSQL.{self.port}.lock"):
            Path(self._folder, lock).unlink()

    @contextmanager
    def behind_pgbouncer(self, address):
        """The address of the same database through PgBouncer, in transaction mode."""
        port, folder = free_port(), Path(self._folder)
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self.port} user=dewitt\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
        )
        command = [
            shutil.which("/usr/sbin/pgbouncer") or program("pgbouncer"),
            "--quiet",
            folder / "pgbouncer.ini",
        ]
        pooled = address.replace(f":{self.port}/", f":{port}/")
        with subprocess.Popen(command, user=self._user) as bouncer:
            try:
                until(lambda: psycopg.connect(pooled), errors=psycopg.OperationalError).close()
                yield pooled
            finally:
                bouncer.kill()

    def crash(self):
        self._run(self._control, "stop", "-w", "-m", "immediate", check=False)

    def new_database(self, on=None):
        """Its tables are in the folder `on`, if one is given."""
        name, server = f"test_{uuid.uuid4().hex}", f"postgresql://dewitt@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            if on:
                (space := Path(on, name)).mkdir()
                shutil.chown(space, self._user or os.geteuid())
                connection.execute(f"CREATE TABLESPACE {name} LOCATION '{space}'")
            connection.execute(f"CREATE DATABASE {name}" + (f" TABLESPACE {name}" if on else ""))
        return f"{server}/{name}"

    def new_database_with_password(self, password):
        """The address leaves the password out."""
        address = self.new_database()
        with psycopg.connect(address, autocommit=True) as connection:
            connection.execute("DROP ROLE IF EXISTS guarded")
            connection.execute(sql.SQL("CREATE ROLE guarded SUPERUSER LOGIN PASSWORD {}").format(password))
        return address.replace("dewitt@", "guarded@")

    def close(self):
        self.crash()
        shutil.rmtree(self._folder)


class Redis:
    """Given the files of a certificate and its key, it also speaks TLS, on `tls_port`."""

    def __init__(self, certificate=None, key=None):
        self._program, self.port, self.tls_port = program("redis-server"), free_port(), free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url)
        files = ["--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"]
        self._tls = ["--tls-port", str(self.tls_port), *files] if certificate else []
        self.start()

    def start(self):
        """It keeps nothing on disk, so it always starts empty."""
        command = [self._program, "--port", str(self.port), "--bind", "127.0.0.1", "--save", "", *self._tls]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=tempfile.gettempdir())
        self.pid = self._process.pid
        until(self.client.ping, errors=redis.ConnectionError)

    def crash(self):
        self._process.kill()
        self._process.wait()
