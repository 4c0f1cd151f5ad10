import subprocess
import sys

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
