"""The first release, unpacked from git."""

import subprocess
import tarfile

from tests.needs import ROOT, absent

FIRST_RELEASE = "b629712c2827a222d089d69d7a5e4641697a02d6"


def unpack_first_release(folder):
    """Returns the variables under which Python finds it first."""
    archive = ["git", "archive", "-o", folder / "all.tar", FIRST_RELEASE, "core", "service"]
    if subprocess.run(archive, cwd=ROOT).returncode:
        absent("the first release is not in this clone's history")
    with tarfile.open(folder / "all.tar") as files:
        files.extractall(folder, filter="data")
    return {"PYTHONPATH": f"{folder / 'core'}:{folder / 'service'}"}
