"""The package as users install it: outside the checkout, in an environment of its own."""

import json
import os
import re
import shutil
import ssl
import subprocess
import sys
import tomllib
from functools import partial
from importlib import metadata
from pathlib import Path

import pytest

from app.launch import environment
from tests.app.requests import ANNUITY, annuity, undisturbed
from tests.support.needs import ROOT, need, program
from tests.support.servers import free_port, until
from tests.support.service import Client

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
# Between them they run every calculation, report, workbook and kind of file, on both databases and Celery.
AT_THE_LOWEST = [
    *(f"tests/app/test_{name}.py" for name in ("first_release", "http", "problems", "broker", "outages")),
    "tests/core/test_early_refusal.py",
    "tests/readers",
    "tests/reserving",
]


def distribution(name):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", name)[0]).lower()


def test_the_dependencies_are_what_the_source_imports():
    imported = set()
    for file in (
        file
        for folder in ("dewitt", "app", "workers", "migrations")
        for file in (ROOT / folder).rglob("*.py")
    ):
        imported |= set(
            re.findall(
                r"^ *(?:import (\w+)[\w.]*(?: as \w+)?$|from (\w+)[\w.]* import )", file.read_text(), re.M
            )
        )
    modules = {first or second for first, second in imported} - {
        "dewitt",
        "app",
        "workers",
        *sys.stdlib_module_names,
    }
    providers = metadata.packages_distributions()
    needed = {distribution(providers[module][0]) for module in modules}
    # Starlette and Uvicorn load the first three, and the last is read as data.
    needed |= {"python-multipart", "httptools", "uvloop", "pymort"}
    assert needed == set(map(distribution, PROJECT["dependencies"]))


@pytest.mark.slow
def test_it_works_at_the_lowest_versions_that_it_declares(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "lowest"], check=True)
    python, pins = (
        tmp_path / "lowest/bin/python",
        [wanted.replace(">=", "==") for wanted in PROJECT["dependencies"]],
    )
    tools = ["pytest", "httpx", "hypothesis", "openpyxl", "psutil"]
    subprocess.run(
        [python, "-m", "pip", "install", "--quiet", "--no-compile", "--editable", ROOT, *pins, *tools],
        check=True,
    )
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels"), "PYTHONDONTWRITEBYTECODE": ""}
    command = [python, "-m", "pytest", "-q", "--tb=short", f"--basetemp={tmp_path / 'tests'}"]
    command += ["-m", "not slow or ci", *AT_THE_LOWEST]
    done = subprocess.run(command, cwd=ROOT, env=variables, capture_output=True, text=True)
    shutil.rmtree(tmp_path / "lowest")
    assert done.returncode == 0, done.stdout[-8000:]


@pytest.fixture
def buildah(tmp_path):
    """Its own store holds the image `base`, made from Debian's packages, so that nothing is pulled."""
    store = ["--root", tmp_path / "store", "--runroot", tmp_path / "run", "--storage-driver", "vfs"]
    command, root = [program("buildah"), *store], tmp_path / "debian"
    need(os.geteuid() == 0, "only root can make a base image")

    def run(*arguments):
        variables = os.environ | {"BUILDAH_ISOLATION": "chroot"}
        return subprocess.check_output([*command, *arguments], env=variables, text=True).strip()

    packages = "--include=python3-venv,python-is-python3,ca-certificates"
    subprocess.check_output([program("debootstrap"), "--variant=minbase", packages, "bookworm", root])
    shutil.rmtree(root / "var/cache/apt")
    # Its pip trusts what this machine does.
    shutil.copy(ssl.get_default_verify_paths().cafile, root / "etc/trusted.pem")
    (root / "etc/pip.conf").write_text("[global]\ncert = /etc/trusted.pem\n")
    empty = run("from", "scratch")
    run("add", "--quiet", empty, root, "/")
    run("config", "--env", "PATH=/usr/sbin:/usr/bin:/sbin:/bin", empty)
    run("commit", "--quiet", "--rm", empty, "base")
    shutil.rmtree(root)
    yield run
    shutil.rmtree(tmp_path / "store")


@pytest.mark.slow
def test_the_image_builds_small_and_values_the_example(buildah):
    buildah("build", "--pull-never", "--build-arg", "BASE=localhost/base", "--tag", "dewitt", ROOT)
    inside = partial(buildah, "run", buildah("from", "--pull-never", "dewitt"), "--", "sh", "-ec")
    run = f"dewitt run {ANNUITY} - --json --report report.html --output out"
    assert json.loads(inside(f"echo '{json.dumps(annuity())}' | {run}")) == undisturbed()
    assert "guarantee_cost" in inside("python -m app.demo")
    assert inside("id -u") == "10001"
    megabytes = int(inside("du -smc /opt/dewitt /home/dewitt | tail -1").split()[0])
    print(f"The image adds {megabytes} MiB to its base.")
    assert megabytes < 900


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


@pytest.mark.slow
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
            *[["dewitt", "worker"]] * workers,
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
