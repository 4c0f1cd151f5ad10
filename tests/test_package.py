import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

import claimframe as cf


def test_every_public_name_is_reachable_from_the_top():
    exported = {name for package in cf._PACKAGES for name in getattr(cf, package).__all__}
    assert exported <= set(cf.__all__)
    assert all(getattr(cf, name).__doc__ for name in cf.__all__)


def test_a_first_reserve_loads_no_heavy_library():
    script = (
        "import sys, claimframe as cf; cf.mack(cf.datasets.raa()).by_origin;"
        "print([m for m in ('scipy', 'pandas', 'pyarrow', 'rich') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_the_command_starts_without_what_only_some_jobs_need():
    later = ("scipy", "claimframe.aggregate", "claimframe.pricing", "claimframe.ratemaking")
    script = f"import sys, claimframe.cli._app; print([m for m in {later} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_the_oldest_versions_of_ci_are_the_stated_bounds():
    root = Path(__file__).parents[1]
    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    pins = (root / ".ci" / "oldest.txt").read_text("utf-8").splitlines()
    pinned = dict(line.split("==") for line in pins if "==" in line)
    extras = [line for lines in project["optional-dependencies"].values() for line in lines]
    for requirement in map(Requirement, [*project["dependencies"], *extras]):
        [bound] = requirement.specifier
        assert requirement.marker or Version(pinned[requirement.name]) == Version(bound.version)


def test_saved_things_open_without_the_extras(tmp_path):
    cf.review(cf.datasets.raa()).save(tmp_path / "raa.review")
    cf.save([cf.Development(tail=1.1), cf.Gamma(shape=1, scale=1)], tmp_path / "things.toml")
    blocked = "import sys; sys.modules.update(pyspark=None, matplotlib=None, jinja2=None)"
    code = f"{blocked}; import claimframe as cf; cf.load('things.toml'); cf.load('raa.review')"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
