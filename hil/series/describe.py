"""What the reader understood of a file."""

from typing import Any

import numpy as np

from hil.series.profile import Profile

_UTC = "%Y-%m-%dT%H:%M:%SZ"


def describe(profile: Profile) -> dict[str, Any]:
    """`energy_kwh` is per m² for irradiance, whose negative night values count as 0."""
    values = profile.values if profile.behind_gaps is None else profile.behind_gaps
    energies = {"power": np.nansum(values), "irradiance": np.nansum(np.maximum(values, 0)) / 1000}
    energy = energies.get(profile.unit.quantity)
    return {
        **profile.facts,
        "unit": profile.unit.name,
        "step_s": profile.step_s,
        "start": profile.start.strftime(_UTC),
        "end": profile.end.strftime(_UTC),
        "typical_year": profile.typical_year,
        "energy_kwh": None if energy is None else float(energy * profile.step_s / 3600),
        "gaps": [{"start": start.strftime(_UTC), "end": end.strftime(_UTC)} for start, end in profile.gaps],
        "warnings": list(profile.warnings),
    }
