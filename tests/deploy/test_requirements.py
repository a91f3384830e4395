import tomllib

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.needs import ROOT


def test_the_lowest_allowed_versions_are_those_that_the_tests_run_on():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [lines for name, lines in project["optional-dependencies"].items() if name != "dev"]
    pins = (line.split("==") for line in (ROOT / "constraints.txt").read_text().split())
    pinned = {canonicalize_name(name): version for name, version in pins}
    for line in [*project["dependencies"], *(line for lines in extras for line in lines)]:
        needed = Requirement(line)
        lowest = [bound.version for bound in needed.specifier if bound.operator in (">=", "==")]
        assert lowest == [pinned[canonicalize_name(needed.name)]], line
