"""The plans are right: the methods against each other, a brute force and a replay."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hil
from hil.control.planner import Planner

pytestmark = pytest.mark.filterwarnings("ignore:soc_kwh is", "ignore:the plan imports")

METHODS = ["tree", "enumerate", "continuous"]
HOME = hil.Battery(13.5, 5.0)

# Round values make ties; the others do not.
prices = st.sampled_from([-1.0, 0.0, 0.5, 1.0, 2.0]) | st.integers(-1000, 3000).map(lambda n: n / 997)
energies = st.sampled_from([0.0, 0.0, 1.0, 2.0]) | st.integers(0, 7000).map(lambda n: n / 991)
efficiencies = st.sampled_from([1.0, 0.95, 0.5])
limits_kw = st.sampled_from([None, 0.0, 1.0, 2.0, 3.3])
battery_options = st.fixed_dictionaries(
    {
        "min_soc": st.sampled_from([0.0, 0.25, 0.5]),
        "max_soc": st.sampled_from([1.0, 0.8, 0.5]),
        "charge_power_kw": limits_kw,
        "discharge_power_kw": limits_kw,
        "wear_cost_per_kwh": st.sampled_from([0.0, 0.5, 0.137]),
        "grid_charging": st.booleans(),
    }
)
connections = st.builds(hil.Connection, limits_kw, limits_kw, st.booleans())


@st.composite
def cases(draw, most_steps):
    steps = draw(st.integers(0, most_steps))
    rows = draw(st.lists(st.tuples(prices, prices, energies, energies), min_size=steps, max_size=steps))
    battery = hil.Battery(
        draw(st.sampled_from([13.5, 4.0, 1.0, 0.0, 1000.0])),
        draw(st.sampled_from([5.0, 2.0, 1.0, None, 0.0])),
        draw(efficiencies),
        draw(efficiencies),
        **draw(st.just({}) | battery_options),
    )
    return {
        **dict(zip(["buy", "sell", "deficit_kwh", "surplus_kwh"], np.reshape(rows, (-1, 4)).T, strict=True)),
        "battery": battery,
        "soc_kwh": battery.capacity_kwh * draw(st.sampled_from([0.0, 0.25, 0.613, 1.0, -0.1, 1.1])),
        "step_h": draw(st.sampled_from([1.0, 0.25, 1 / 12])),
        "terminal_value": draw(st.just(0.0) | prices),
        "connection": draw(st.just(hil.Connection()) | connections),
    }


def random_case(seed, steps, battery=HOME, step_h=1.0):
    rng = np.random.default_rng(seed)
    buy, sell = rng.uniform(-0.5, 2.0, (2, steps))
    deficit_kwh, surplus_kwh = rng.uniform(-2.0, 4.0, (2, steps)).clip(0) * step_h
    columns = {"buy": buy, "sell": sell, "deficit_kwh": deficit_kwh, "surplus_kwh": surplus_kwh}
    options = {"soc_kwh": 1.0, "step_h": step_h, "terminal_value": 0.0, "connection": hil.Connection()}
    return {**columns, "battery": battery, **options}


def grid_limits_kwh(case):
    both_kw = case["connection"].import_limit_kw, case["connection"].export_limit_kw
    return [math.inf if limit_kw is None else limit_kw * case["step_h"] for limit_kw in both_kw]


def metered(case, t, ac_kwh):
    """A step's cost, its import above the limit, and its curtailed energy."""
    import_kwh, export_kwh = grid_limits_kwh(case)
    deficit = case["deficit_kwh"][t] + min(ac_kwh, 0)
    surplus = case["surplus_kwh"][t] - max(ac_kwh, 0)
    curtailed = max(surplus if case["connection"].curtail and case["sell"][t] < 0 else surplus - export_kwh, 0)
    bought, sold = max(deficit, 0) + max(-surplus, 0), max(surplus, 0) - curtailed + max(-deficit, 0)
    wear = case["battery"].wear_cost_per_kwh * max(-ac_kwh, 0)
    return case["buy"][t] * bought - case["sell"][t] * sold + wear, max(bought - import_kwh, 0), curtailed


def actions_kwh(case, t, soc_kwh):
    battery, deficit, surplus = case["battery"], case["deficit_kwh"][t], case["surplus_kwh"][t]
    import_kwh, export_kwh = grid_limits_kwh(case)
    down = min(
        battery.discharge_limit_kw * case["step_h"],
        max(soc_kwh - battery.min_soc * battery.capacity_kwh, 0) * battery.discharge_efficiency,
        deficit + max(export_kwh - surplus, 0),
    )
    up = min(
        battery.charge_limit_kw * case["step_h"],
        max(battery.max_soc * battery.capacity_kwh - soc_kwh, 0) / battery.charge_efficiency,
        surplus + max(import_kwh - deficit, 0) if battery.grid_charging else surplus,
    )
    return [0, -down, -min(deficit, down), up, min(surplus, up)]


def outcome(case, actions):
    """The import above the limit, and the cost."""
    soc_kwh, overload_kwh, cost = case["soc_kwh"], 0.0, 0.0
    for t, action in enumerate(actions):
        ac_kwh = actions_kwh(case, t, soc_kwh)[action]
        step_cost, step_overload_kwh, _ = metered(case, t, ac_kwh)
        overload_kwh, cost = overload_kwh + step_overload_kwh, cost + step_cost
        soc_kwh += case["battery"].stored_kwh(ac_kwh)
    return overload_kwh, cost - case["terminal_value"] * soc_kwh


def assert_replays(case, plan):
    battery, soc_kwh, totals = case["battery"], case["soc_kwh"], np.zeros(2)
    assert len(plan.power_kw) == len(plan.curtailed_kwh) == len(case["buy"])
    for t, power_kw in enumerate(plan.power_kw):
        ac_kwh, allowed_kwh = power_kw * case["step_h"], actions_kwh(case, t, soc_kwh)
        assert -battery.discharge_limit_kw <= power_kw <= battery.charge_limit_kw
        assert allowed_kwh[1] - 1e-9 <= ac_kwh <= allowed_kwh[3] + 1e-9
        assert plan.actions is None or abs(ac_kwh - allowed_kwh[plan.actions[t]]) <= 1e-9
        cost, overload_kwh, curtailed_kwh = metered(case, t, ac_kwh)
        assert abs(plan.curtailed_kwh[t] - curtailed_kwh) <= 1e-9
        totals += cost, overload_kwh
        soc_kwh += battery.stored_kwh(ac_kwh)
    totals[0] -= case["terminal_value"] * soc_kwh
    assert [plan.cost, plan.overload_kwh] == pytest.approx(totals, abs=1e-8)


@settings(max_examples=200)
@given(cases(8))
def test_tree_equals_enumerate(case):
    tree, plain = hil.plan(**case), hil.plan(**case, method="enumerate")
    assert (tree.status, tree.error_bound) == ("optimal", 0)
    assert tree.cost == pytest.approx(plain.cost, abs=1e-9)
    assert list(tree.actions) == list(plain.actions)


@settings(max_examples=80)
@given(cases(4))
def test_both_equal_a_brute_force_in_which_the_lowest_actions_win_ties(case):
    paths = {path: outcome(case, path) for path in itertools.product(range(5), repeat=len(case["buy"]))}
    overload_kwh = min(paths.values())[0]
    costs = {path: cost for path, (excess_kwh, cost) in paths.items() if excess_kwh <= overload_kwh + 1e-9}
    least = min(costs.values())
    best = next(path for path, cost in costs.items() if cost <= least + 1e-9)
    for method in ("tree", "enumerate"):
        plan = hil.plan(**case, method=method)
        assert plan.cost == pytest.approx(least, abs=1e-9)
        assert tuple(plan.actions) == best


@given(cases(24))
def test_plans_replay_and_continuous_is_never_dearer(case):
    tree, continuous = hil.plan(**case), hil.plan(**case, method="continuous")
    assert_replays(case, tree)
    assert_replays(case, continuous)
    assert continuous.actions is None
    assert continuous.overload_kwh <= tree.overload_kwh + 1e-9
    assert continuous.cost <= tree.cost + 1e-8 or continuous.overload_kwh < tree.overload_kwh - 1e-9


@given(cases(12), st.sampled_from(METHODS))
def test_a_fallback_obeys_every_limit(case, method):
    assert_replays(case, hil.plan(**case, method=method, deadline_s=0))


def test_a_fallback_discharges_into_a_deficit_above_the_import_limit():
    plan = hil.plan([1], [0], [3], [4], HOME, 10.0, deadline_s=0, connection=hil.Connection(import_limit_kw=2))
    assert (plan.power_kw[0], plan.overload_kwh) == pytest.approx((-3, 0))


@pytest.mark.parametrize("convex", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_continuous_equals_a_search_over_whole_units(seed, convex):
    # With limits and knots at whole kWh stored, some optimal path keeps to whole kWh.
    rng = np.random.default_rng(seed)
    case = random_case(seed, 30, hil.Battery(15.0, 8.0, 0.75, 0.8)) | {"terminal_value": 0.3}
    deficit, surplus = rng.integers(0, 8, (2, 30))
    if convex:
        case["sell"], case["buy"] = np.sort(np.abs([case["buy"], case["sell"]]), axis=0)
        surplus = surplus * (deficit % 2)
        deficit = deficit * (surplus == 0)
    case |= {"deficit_kwh": deficit * 0.8, "surplus_kwh": surplus / 0.75}
    later = [-0.3 * soc for soc in range(16)]
    for t in reversed(range(30)):
        costs = {move: metered(case, t, move / 0.75 if move > 0 else move * 0.8)[0] for move in range(-10, 7)}
        later = [min(c + later[soc + m] for m, c in costs.items() if 0 <= soc + m <= 15) for soc in range(16)]
    assert hil.plan(**case, method="continuous").cost == pytest.approx(later[1], abs=1e-8)


def test_continuous_prefers_the_smallest_move():
    lossless = hil.Battery(10.0, 5.0, 1.0, 1.0)
    plan = hil.plan([1, 1, 3], [0, 0, 0], [0, 0, 7], [0, 0, 0], lossless, 2.0, "continuous")
    assert plan.power_kw == pytest.approx([0, 3, -5])


@given(cases(6), st.sampled_from(METHODS))
def test_first_is_the_first_step_of_the_plan(case, method):
    outlook = np.column_stack([case[name] for name in ("buy", "sell", "deficit_kwh", "surplus_kwh")])
    planner = Planner(case["battery"], method, case["step_h"], case["connection"])
    plan = planner.solve(outlook, case["soc_kwh"], case["terminal_value"])
    action = None if plan.actions is None else [*plan.actions, 0][0]
    assert planner.first(outlook, case["soc_kwh"], case["terminal_value"]) == (action, [*plan.power_kw, 0][0])


def test_too_many_breakpoints_give_an_error_bound():
    case = random_case(0, 200, hil.Battery(50.0, 5.0), 0.25)
    case |= {"buy": np.ones(200), "sell": np.full(200, 0.4)}
    plan = hil.plan(**case)
    assert plan.status == "approximate"
    assert 0 < plan.error_bound < 0.1
    assert_replays(case, plan)


@pytest.mark.parametrize("method", METHODS)
def test_a_deadline_of_zero_gives_self_consumption(method):
    plan = hil.plan([1] * 30, [0] * 30, [0, 1] * 15, [2, 0] * 15, HOME, method=method, deadline_s=0)
    assert (plan.status, plan.error_bound) == ("fallback", math.inf)
    assert plan.power_kw[:4] == pytest.approx([2, -1, 2, -1])


def test_a_missed_deadline_gives_a_shorter_horizon():
    case = random_case(1, 48)
    plan = hil.plan(**case, method="enumerate", deadline_s=0.2)
    assert plan.status == "shorter-horizon"
    assert hil.plan(**case).cost <= plan.cost <= hil.plan(**case, deadline_s=0).cost
    assert_replays(case, plan)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("deadline_s", [60, 1e300, math.inf])
def test_a_deadline_that_is_met_changes_nothing(method, deadline_s):
    case = random_case(2, 7)
    plan = hil.plan(**case, method=method, deadline_s=deadline_s)
    assert plan.status == "optimal"
    assert list(plan.power_kw) == list(hil.plan(**case, method=method).power_kw)
