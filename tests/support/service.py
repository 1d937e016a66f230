"""Dewitt's own processes, started as users start them."""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from app.launch import environment, start_service
from tests.support.needs import ROOT
from tests.support.servers import until


def run_command(*arguments, settings=None, **options):
    """`dewitt ARGUMENTS`."""
    command = [Path(sys.executable).parent / "dewitt", *map(str, arguments)]
    return subprocess.run(command, env=environment(settings or {}), capture_output=True, text=True, **options)


class Process:
    def __init__(self, process, log):
        self.process, self.log = process, log

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def family(self):
        """Its id, and those of its children."""
        return [self.process.pid, *(child.pid for child in self.children())]

    def kill(self):
        with suppress(psutil.NoSuchProcess):
            family = self.children() if self.process.poll() is None else []
            self.process.kill()
            for child in family:
                with suppress(psutil.NoSuchProcess):
                    child.kill()
        self.process.wait()

    def terminate(self):
        self.process.terminate()
        return self.process.wait(60)


class Client(httpx.Client):
    def __init__(self, address, **options):
        super().__init__(base_url=address, timeout=90, trust_env=False, **options)

    def submit(self, name, request, **options):
        answer = self.post(f"/v1/{name}", json=request, **options)
        assert answer.status_code in (200, 202), answer.text
        return answer.json()

    def job(self, job):
        return self.get(job["links"]["self"]).json()

    def ended(self, job):
        def look():
            found = self.get(job["links"]["self"], params={"wait": 10}).json()
            return found if found.get("finished_at") else None

        return until(look, 400)

    def under_way(self, job, progress=0.0):
        return until(lambda: (found := self.job(job))["progress"] > progress and found, 400)

    def calculate(self, name, request):
        """The result of a job that must succeed."""
        job = self.ended(self.submit(name, request))
        assert job["status"] == "succeeded", job["error"]
        return job["result"]

    def upload(self, kind, name, content, **options):
        """Stores bytes, or the file at a path, as a dataset."""
        body = content if isinstance(content, bytes) else Path(content).read_bytes()
        answer = self.post("/v1/datasets", params={"kind": kind, "name": name, **options}, content=body)
        assert answer.status_code == 201, answer.text
        return answer.json()


class Site:
    """One database, and the processes that were started on it. Settings are named without `DEWITT_`."""

    def __init__(self, folder, **settings):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.settings = _variables({"home": self.folder / "home", **settings})
        self._processes = []

    def _log(self):
        return self.folder / f"process-{len(self._processes)}.log"

    def _keep(self, process, log):
        self._processes.append(Process(process, log))
        return self._processes[-1]

    def serve(self, **settings):
        """The service's process, with a `client`."""
        with (log := self._log()).open("w") as file:
            process, address = start_service(self.settings | _variables(settings), file)
        service = self._keep(process, log)
        service.client = Client(address)
        return service

    def start(self, *command, folder=ROOT, **settings):
        with (log := self._log()).open("w") as file:
            variables = environment(self.settings | _variables(settings))
            return self._keep(
                subprocess.Popen(command, env=variables, cwd=folder, stdout=file, stderr=file), log
            )

    def celery_worker(self, **settings):
        return self.start(Path(sys.executable).parent / "dewitt", "worker", **{"workers": 1, **settings})

    def command(self, *arguments):
        return run_command(*arguments, settings=self.settings)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.kill()


def _variables(settings):
    return {f"DEWITT_{name.upper()}": str(value) for name, value in settings.items()}
