"""A Docker engine of the tests' own, with stand-ins for the images that it cannot pull.

It has its own network namespace, socket and data folder, so it meets neither the network nor the user's engine.
"""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest
from support import ROOT, tool, wait_for

STAND_IN = "swarm-rtd-stand-in"


def needed(what, *command):
    """Something that the tests need and that is not under test: if it fails, they skip."""
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if result.returncode:
        pytest.skip(f"{what} failed: {(result.stderr or result.stdout)[-300:]}")


class Engine:
    def __init__(self, folder):
        self.folder = folder
        self.environment = {
            "PATH": os.environ["PATH"],
            "DOCKER_HOST": f"unix://{folder}/socket",
            "DOCKER_BUILDKIT": "0",
            "HOME": str(folder),
            "PX4_IMAGE": STAND_IN,
            "PX4_TAG": "latest",
        }
        plugin = self.docker("compose", "version", check=False).returncode == 0
        self.compose = ["docker", "compose"] if plugin else [tool("docker-compose")]

    def docker(self, *arguments, check=True, **options):
        result = subprocess.run(
            ["docker", *map(str, arguments)], env=self.environment, capture_output=True, text=True, **options
        )
        assert not (check and result.returncode), result.stderr
        return result

    def stand_in(self, files=(), variables=()):
        """One Debian for PX4's image and the broker's. `files` of this computer are put at the same paths in it."""
        root = self.folder / "root"
        packages = "--include=python3-venv,mosquitto,mosquitto-clients,bc"
        release = platform.freedesktop_os_release()["VERSION_CODENAME"]
        needed("debootstrap", tool("debootstrap"), "--variant=minbase", packages, release, root)
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())
        wanted = *project["project"]["dependencies"], *project["build-system"]["requires"]
        python = next((root / "usr/bin").glob("python3.*[0-9]")).name.removeprefix("python")
        needed(
            "pip download",
            *(sys.executable, "-m", "pip", "download", "--only-binary=:all:", "--python-version", python),
            *("--constraint", ROOT / ".ci/versions.txt", "--dest", root / "wheels", *wanted),
        )
        (root / "etc/pip.conf").write_text("[global]\nno-index = true\nfind-links = /wheels\n")
        for path in files:
            copy = root / path.relative_to("/")
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copytree(path, copy, symlinks=True) if path.is_dir() else shutil.copy(path, copy)
        changes = [
            f"--change=ENV {variable}"
            for variable in (f"PATH={os.defpath}:/usr/sbin:/usr/local/bin", *variables)
        ]
        with subprocess.Popen(["tar", "-C", root, "-c", "."], stdout=subprocess.PIPE) as tar:
            self.docker("import", *changes, "-", STAND_IN, stdin=tar.stdout)
        shutil.rmtree(root)
        broker = re.search(r"image: (eclipse-mosquitto\S+)", (ROOT / "docker-compose.yml").read_text())[1]
        self.docker("tag", STAND_IN, broker)


def libraries(*programs):
    listed = subprocess.run(["ldd", *programs], capture_output=True, text=True).stdout
    return sorted(set(map(Path, re.findall(r"=> (/\S+)", listed))))


@contextmanager
def own_engine():
    if os.geteuid() != 0:
        pytest.skip("only root can start a Docker engine of its own")
    dockerd, unshare = tool("dockerd"), tool("unshare")
    with tempfile.TemporaryDirectory(prefix="engine-") as scratch:  # short, for the sockets in it
        folder = Path(scratch)
        engine, log = Engine(folder), folder / "log"
        (folder / "daemon.json").write_text("{}")
        command = [
            *(unshare, "--net", "--mount", "sh", "-c", 'ip link set lo up && exec "$@"', "sh", dockerd),
            *(f"--{option}={folder / option}" for option in ("data-root", "exec-root", "pidfile")),
            *(f"--config-file={folder}/daemon.json", f"--host={engine.environment['DOCKER_HOST']}"),
        ]
        with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as daemon:
            try:
                wait_for(
                    lambda: daemon.poll() is not None or not engine.docker("info", check=False).returncode
                )
                if daemon.poll() is not None:
                    pytest.skip(f"the Docker engine did not start: {log.read_text()[-300:]}")
                yield engine
            finally:
                daemon.terminate()
