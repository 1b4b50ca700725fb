"""Plans for a battery with loss curves and standby, against the true curves."""

import math
from dataclasses import replace

import numpy as np
import pytest

import hil
from hil.control.planner import Planner
from hil.model.losses import LossCurve

pytestmark = pytest.mark.filterwarnings("ignore:soc_kwh is", "ignore:the plan imports")

METHODS = ["tree", "enumerate", "continuous"]
SERIES = ["buy", "sell", "deficit_kwh", "surplus_kwh"]
REAL = LossCurve(5.0, 0.007, 0.026, 0.036)
CURVES = [REAL, REAL, None, LossCurve(5.0, 0.02, -0.01, 0.08), LossCurve(5.0, 0.0, 0.05, -0.01)]
CURVED = hil.Battery(13.5, 5.0, 1.0, 1.0, charge_loss=REAL, discharge_loss=REAL)


def random_case(seed, steps):
    rng = np.random.default_rng(seed)

    def some(**values):
        return {name: value for name, value in values.items() if rng.random() < 0.3}

    step_h, capacity_kwh = rng.choice([1, 0.25]), rng.uniform(0.5, 9)
    energies_kwh = rng.uniform(-2, 4, (2, steps)).clip(0) * rng.choice([1, 1, 0.02], (2, steps)) * step_h
    options = some(min_soc=0.2, max_soc=0.8, charge_power_kw=1.5, wear_cost_per_kwh=0.1, grid_charging=False)
    options |= {"charge_loss": rng.choice(CURVES), "discharge_loss": rng.choice(CURVES)}
    options |= {"standby_kw": rng.choice([0, 0.012, 0.06])}
    return dict(zip(SERIES, [*rng.uniform(-0.5, 2, (2, steps)), *energies_kwh], strict=True)) | {
        "battery": hil.Battery(capacity_kwh, rng.choice([2.0, 5.0]), *rng.uniform(0.9, 1, 2), **options),
        "soc_kwh": capacity_kwh * rng.choice([0, 0.003, 1, rng.uniform(-0.1, 1.1), rng.random()]),
        "step_h": step_h,
        "terminal_value": rng.uniform(-0.2, 1),
        "connection": hil.Connection(**some(import_limit_kw=2.5, export_limit_kw=1.0, curtail=True)),
    }


def limits_kwh(case):
    both_kw = case["connection"].import_limit_kw, case["connection"].export_limit_kw
    return [math.inf if limit_kw is None else limit_kw * case["step_h"] for limit_kw in both_kw]


def metered(case, t, ac_kwh):
    """A step's cost and its import above the limit."""
    battery, (import_kwh, export_kwh) = case["battery"], limits_kwh(case)
    ac_kwh = ac_kwh or battery.standby_kw * case["step_h"]
    deficit, surplus = case["deficit_kwh"][t] + min(ac_kwh, 0), case["surplus_kwh"][t] - max(ac_kwh, 0)
    outlet_kwh = 0 if case["connection"].curtail and case["sell"][t] < 0 else export_kwh
    bought, sold = max(deficit, 0) + max(-surplus, 0), min(max(surplus, 0), outlet_kwh) + max(-deficit, 0)
    wear = battery.wear_cost_per_kwh * max(-ac_kwh, 0)
    return case["buy"][t] * bought - case["sell"][t] * sold + wear, max(bought - import_kwh, 0)


def actions_kwh(case, t, soc_kwh):
    battery, step_h, (import_kwh, export_kwh) = case["battery"], case["step_h"], limits_kwh(case)
    deficit, surplus = case["deficit_kwh"][t], case["surplus_kwh"][t]
    down = -battery.ac_kwh(min(battery.min_soc * battery.capacity_kwh - soc_kwh, 0), step_h)
    down = min(down, battery.discharge_limit_kw * step_h, deficit + max(export_kwh - surplus, 0))
    up = battery.ac_kwh(max(battery.max_soc * battery.capacity_kwh - soc_kwh, 0), step_h)
    from_grid = max(import_kwh - deficit, 0) if battery.grid_charging else 0
    up = min(up, battery.charge_limit_kw * step_h, surplus + from_grid)
    return [0, -down, -min(deficit, down), up, min(surplus, up)]


def penalty(case):
    battery = case["battery"]
    dearest = max(1, *np.abs(case["buy"]), *np.abs(case["sell"]))
    return 1e4 * dearest / (battery.charge_efficiency * battery.discharge_efficiency)


def brute_force(case, shares, t, soc_kwh):
    """The least cost plus penalty over the five actions and these shares of the largest two."""
    if t == len(case["buy"]):
        return -case["terminal_value"] * soc_kwh
    actions, totals = actions_kwh(case, t, soc_kwh), []
    for ac_kwh in {*actions, *(share * actions[k] for share in shares for k in (1, 3))}:
        change_kwh = case["battery"].stored_kwh(ac_kwh, case["step_h"])
        if ac_kwh == 0 or min(abs(change_kwh), abs(ac_kwh)) > 1e-4 * case["step_h"]:
            cost, overload_kwh = metered(case, t, ac_kwh)
            later = brute_force(case, shares, t + 1, soc_kwh + change_kwh)
            totals.append(cost + (overload_kwh and penalty(case) * overload_kwh) + later)
    return min(totals)


@pytest.mark.parametrize(
    ("method", "steps", "shares"),
    [("tree", 5, []), ("enumerate", 4, []), ("continuous", 2, np.linspace(0, 1, 25) ** 2)],
)
def test_a_plan_is_within_its_bound_of_a_brute_force(method, steps, shares):
    gaps = []
    for case in (random_case(seed, steps) for seed in range(60)):
        plan = hil.plan(**case, method=method)
        gaps.append(plan.cost + penalty(case) * plan.overload_kwh - brute_force(case, shares, 0, case["soc_kwh"]))
        assert gaps[-1] <= plan.error_bound + 1e-6
        assert method == "continuous" or gaps[-1] >= -1e-6
        assert plan.status == ("approximate" if plan.error_bound else "optimal")
        assert case["connection"].import_limit_kw or plan.error_bound < 0.06 * steps
    assert np.quantile(gaps, 0.9) < 2e-3


@pytest.mark.parametrize("deadline_s", [None, 0])
@pytest.mark.parametrize("method", ["tree", "continuous"])
def test_plans_replay_on_the_true_curves(method, deadline_s):
    for case in (random_case(seed, 16) for seed in range(100)):
        plan = hil.plan(**case, method=method, deadline_s=deadline_s)
        soc_kwh, totals = case["soc_kwh"], np.zeros(2)
        for t, ac_kwh in enumerate(plan.power_kw * case["step_h"]):
            allowed_kwh, change_kwh = actions_kwh(case, t, soc_kwh), case["battery"].stored_kwh(ac_kwh, case["step_h"])
            assert allowed_kwh[1] - 1e-9 <= ac_kwh <= allowed_kwh[3] + 1e-9
            assert ac_kwh <= 0 or change_kwh > 1e-6
            totals += metered(case, t, ac_kwh)
            soc_kwh += change_kwh
        totals[0] -= case["terminal_value"] * soc_kwh
        assert [plan.cost, plan.overload_kwh] == pytest.approx(totals, abs=1e-8)


def test_tree_equals_enumerate_within_the_bound():
    for case in (random_case(seed, 7) for seed in range(60)):
        tree, plain = hil.plan(**case), hil.plan(**case, method="enumerate")
        gap = tree.cost - plain.cost + penalty(case) * (tree.overload_kwh - plain.overload_kwh)
        assert -plain.error_bound - 1e-6 <= gap <= tree.error_bound + 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_first_is_the_first_step_of_the_plan(method):
    for case in (random_case(seed, 5) for seed in range(30)):
        planner = Planner(case["battery"], method, case["step_h"], case["connection"])
        request = np.column_stack([case[name] for name in SERIES]), case["soc_kwh"], case["terminal_value"]
        assert planner.first(*request)[1] == planner.solve(*request).power_kw[0]


@pytest.mark.parametrize("method", METHODS)
def test_a_small_trade_that_pays_at_a_flat_efficiency_is_left_alone(method):
    def power_kw(battery, size_kwh):
        return hil.plan([2, 1], [0.7, 0], [0, size_kwh], [size_kwh, 0], battery, method=method).power_kw

    assert power_kw(hil.Battery(13.5, 5.0), 0.15)[0] == pytest.approx(0.15)
    assert list(power_kw(CURVED, 0.15)) == [0, 0]
    assert power_kw(CURVED, 2.0)[0] == pytest.approx(2.0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("power_kw", [5.0, None])
def test_a_deficit_is_covered_exactly(method, power_kw):
    battery = replace(CURVED, power_kw=power_kw)
    plan = hil.plan([2], [0], [0.437], [0], battery, 5.0, method, terminal_value=1.0)
    assert plan.power_kw[0] == pytest.approx(-0.437, abs=1e-12)
