"""Wording that messages share."""


def span(seconds: float) -> str:
    """A length of time, in the unit that suits it."""
    for unit, length_s, least_s in (("days", 86400, 4 * 86400), ("h", 3600, 3600), ("min", 60, 60)):
        if seconds >= least_s:
            return f"{round(seconds / length_s, 1):g} {unit}"
    return f"{seconds:.3g} s"
