"""The package as users install it: outside the checkout, in an environment of its own."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from app.launch import environment
from tests.app.requests import ANNUITY, annuity, undisturbed
from tests.support.needs import ROOT
from tests.support.servers import free_port, until
from tests.support.service import Client

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, tmp_path_factory):
    """The `bin` folder of a new environment whose package folders cannot be written to."""
    folder = tmp_path_factory.mktemp(request.param)
    subprocess.run([sys.executable, "-m", "venv", folder / "environment"], check=True)
    pip, source = folder / "environment/bin/pip", f"git+file://{ROOT}"
    if request.param == "wheel":
        subprocess.run([pip, "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
        (source,) = folder.glob("*.whl")
    subprocess.run(
        [pip, "install", "--quiet", "--no-compile", "-c", ROOT / "constraints.txt", source], check=True
    )
    # Permissions do not stop root, but a file where the cache's folder should be stops anyone.
    (package,) = folder.glob("environment/lib/*/site-packages/dewitt")
    for inner in [package, *filter(Path.is_dir, package.rglob("*"))]:
        (inner / "__pycache__").touch()
    yield pip.parent
    shutil.rmtree(folder)


def test_its_commands_work(installed, cluster, tmp_path):
    variables = environment({"XDG_CACHE_HOME": str(tmp_path / "cache")})
    variables = {
        name: value for name, value in variables.items() if name not in ("PYTHONPATH", "NUMBA_CACHE_DIR")
    }

    def dewitt(*arguments, **options):
        return subprocess.check_output(
            [installed / "dewitt", *arguments], cwd=tmp_path, env=variables, **options
        )

    result = dewitt(
        "run", ANNUITY, "-", "--json", "--report", "report.html", input=json.dumps(annuity()).encode()
    )
    assert json.loads(result) == undisturbed()
    assert "<img" in (tmp_path / "report.html").read_text()
    assert list((tmp_path / "cache").rglob("*.nbi"))
    assert json.loads(dewitt("example", ANNUITY))["contract"] == annuity()["contract"]
    assert b"figures hold" in dewitt("validate", "variable_annuity", "long_bond")

    for settings, workers in (({"DEWITT_HOME": str(tmp_path / "home")}, 0), (cluster.settings, 1)):
        port = free_port()
        commands = [
            ["dewitt", "serve", "--port", str(port)],
            *[["celery", "-A", "workers", "worker", "-c1"]] * workers,
        ]
        processes = [
            subprocess.Popen([installed / name, *rest], cwd=tmp_path, env=variables | settings)
            for name, *rest in commands
        ]
        try:
            client = Client(f"http://127.0.0.1:{port}")
            until(lambda client=client: client.get("/readyz").is_success, errors=Exception)
            assert client.calculate(ANNUITY, annuity()) == undisturbed()
            assert any(found["built_in"] for found in client.get("/v1/parameter-sets").json()["items"])
            assert [client.get(path).status_code for path in ("/", "/docs", "/openapi.json")] == [200] * 3
        finally:
            for process in processes:
                process.terminate()
                process.wait(60)
