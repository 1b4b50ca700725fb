"""Three prosumer designs in four years' markets, by the published daily cost model."""

from dataclasses import replace
from statistics import fmean

import numpy as np
import pandas as pd

from hil.errors import InputError
from hil.model.daily_cost import DESIGNS, Days, Market, daily_cost, resilience_min
from hil.scenario import Scenario
from hil.studies.sweep import Cases, Row

EUROPE = (
    Market(2018, 0.100, 0.90, 0.12, 0.060, 0.2, 0.08, 0.00, (1800, 1500), (0.86, 0.91), 0.060, 0.05),
    Market(2020, 0.080, 0.91, 0.13, 0.065, 0.4, 0.06, 0.10, (1400, 1200), (0.87, 0.92), 0.165, 0.10),
    Market(2022, 0.063, 0.93, 0.14, 0.070, 0.6, 0.04, 0.15, (1100, 900), (0.88, 0.93), 0.220, 0.10),
    Market(2025, 0.044, 0.95, 0.15, 0.075, 0.8, 0.02, 0.25, (800, 600), (0.89, 0.94), 0.325, 0.10),
)
SAN_DIEGO = tuple(
    replace(market, tariff_per_kwh=tariff, cheap_tariff_per_kwh=tariff / 2, feed_in_per_kwh=0.04 * (3 - index) / 3)
    for index, (market, tariff) in enumerate(zip(EUROPE, (0.19, 0.20, 0.21, 0.22), strict=True))
)
# Markets, the fee, and the published points of saving: storage over net metering, then no export over storage.
_VARIANTS = {
    "Europe": (EUROPE, False, (5.7, 4.6)),
    "Europe, with fee": (EUROPE, True, (5.7, 8.4)),
    "San Diego": (SAN_DIEGO, False, (12.8, 7.3)),
}
_PUBLISHED_MIN = (4, 12, 16, 24)
_SUMMER_LOAD_KWH = 19.5
_ASSUMED = (
    "the scenario's days replace the four published typical days, whose curves are not available",
    "only its load and PV count; battery, efficiencies and prices are the published ones",
    "communication costs nothing",
    "energy cycled is the stored surplus plus the cheap energy bought, and its losses cost the full tariff",
    "no more PV is self-used than the day's load, and the no-export design sells nothing",
    "the fee is left out of the reference cost, load × tariff",
    "the published points are means of the four years",
    "San Diego's tariff and feed-in move in equal steps, its cheap tariff is half, and it has no fee",
    "San Diego keeps the same sun and load, and the same other costs at 1 $ a €",
)


def prosumer(cases: Cases) -> Row:
    for key in cases.overrides:
        used = key.startswith(("profiles.load", "profiles.irradiance", "profiles.temperature", "period", "timezone"))
        if not (used or key in ("pv.peak_kw", "pv.latitude", "pv.longitude", "pv.tilt_deg", "pv.azimuth_deg")):
            raise InputError(f"--set {key} would have no effect: this study takes only the load and the PV array")
    scenario = cases.whole_year()
    days, peak_kw = _days(scenario), scenario.settings.pv.peak_kw
    load_kwh = float(days.load_kwh.mean())
    if not (peak_kw and load_kwh):
        raise InputError(f"{scenario.source}: this study needs a load and PV; set pv.peak_kw and profiles.irradiance")
    rows: list[Row] = []
    comparison = []
    for variant, (markets, with_fee, published) in _VARIANTS.items():
        savings = []
        for design in DESIGNS:
            for market in markets:
                cost = float(daily_cost(days, peak_kw, design, market, with_fee).mean())
                saving = 1 - cost / (load_kwh * market.tariff_per_kwh)
                rows.append(
                    {"variant": variant, "design": design, "year": market.year, "cost_per_day": cost, "saving": saving}
                )
            savings.append(fmean(row["saving"] for row in rows[-len(markets) :]))
        comparison.append(
            {
                "variant": variant,
                "points": (100 * np.diff(savings)).tolist(),
                "published_points": published,
                "ranking": [design for _, design in sorted(zip(savings, DESIGNS, strict=True), reverse=True)],
            }
        )
    resilience = [
        {
            "year": market.year,
            "reserve_kwh": market.reserve_kwh,
            "summer_min": resilience_min(market.reserve_kwh, _SUMMER_LOAD_KWH),
            "published_min": published_min,
            "mean_load_min": resilience_min(market.reserve_kwh, load_kwh),
        }
        for market, published_min in zip(EUROPE, _PUBLISHED_MIN, strict=True)
    ]
    return {
        "rows": rows,
        "comparison": comparison,
        "published_ranking": DESIGNS[::-1],
        "resilience": resilience,
        "daily_load_kwh": load_kwh,
        "full_load_h": float(days.pv_kwh.mean()) * 365 / peak_kw,
        "assumed": _ASSUMED,
        "synthetic": scenario.synthetic,
        "warnings": scenario.warnings,
    }


def _days(scenario: Scenario) -> Days:
    load_kw, pv_kw = scenario.column("load_kw"), scenario.column("pv_dc_kw")
    powers_kw = pd.DataFrame({"load": load_kw, "pv": pv_kw, "surplus": np.maximum(pv_kw - load_kw, 0)})
    daily_kwh = powers_kw.groupby(scenario.local_times.normalize()).sum() * scenario.step_h
    return Days(*(daily_kwh[name].to_numpy() for name in powers_kw))
