from itertools import count

import pytest

from hil.bench.site import open_site
from hil.runner import replay


@pytest.fixture
def replayed(write, tmp_path):
    """Replays on the built-in bench. `during(virtual, fraction)` runs after each tick. Gives the run and the bench."""
    numbers = count()

    def run(scenario, virtual="", tick_s=300, during=None, top="", **options):
        bench = write("bench.toml", f"tick_s = {tick_s}\n{top}\n[virtual]\n{virtual}")
        with open_site(bench, scenario) as site:
            progress = (lambda done: during(site.builtin, done)) if during else (lambda _: None)
            return replay(scenario, site, tmp_path / f"run{next(numbers)}", progress=progress, **options), site.builtin

    return run
