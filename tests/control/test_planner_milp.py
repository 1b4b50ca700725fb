"""`continuous` against a mixed-integer programme that shares nothing with the solver."""

import highspy
import numpy as np
import pytest

import hil

pytestmark = pytest.mark.filterwarnings("ignore:soc_kwh is", "ignore:the plan imports")

BIG_KWH = 50.0  # above every energy in these cases, so it also stands for no limit


def random_case(seed, options):
    rng = np.random.default_rng(seed)
    steps, step_h, capacity_kwh = rng.integers(2, 9), rng.choice([1, 1, 1 / 2, 1 / 4, 1 / 12]), rng.uniform(1, 14)
    buy, sell = rng.uniform(-0.7, 2.0, (2, steps))
    deficit_kwh, surplus_kwh = rng.uniform(-2.0, 5.0, (2, steps)).clip(0) * step_h
    if seed % 3 == 0:  # convex costs take another path through the solver
        sell, buy = np.sort(np.abs([buy, sell]), axis=0)
        surplus_kwh *= deficit_kwh == 0

    def some(**values):
        return {name: value for name, value in values.items() if options and rng.random() < 0.5}

    limits = some(
        min_soc=rng.uniform(0, 0.5),
        max_soc=rng.uniform(0.5, 1),
        charge_power_kw=rng.uniform(0, 6),
        discharge_power_kw=rng.uniform(0, 6),
        wear_cost_per_kwh=rng.uniform(0, 0.5),
        grid_charging=False,
    )
    grid = some(import_limit_kw=max(rng.uniform(-1, 5), 0), export_limit_kw=max(rng.uniform(-1, 5), 0), curtail=True)
    return {
        "buy": buy,
        "sell": sell,
        "deficit_kwh": deficit_kwh,
        "surplus_kwh": surplus_kwh,
        "battery": hil.Battery(capacity_kwh, rng.choice([2.0, 5.0, None]), *rng.uniform(0.7, 1, 2), **limits),
        "soc_kwh": capacity_kwh * (rng.uniform(-0.1, 1.1) if options else rng.random()),
        "step_h": step_h,
        "terminal_value": rng.uniform(-0.2, 1.0),
        "connection": hil.Connection(**grid),
    }


def optimum(buy, sell, deficit_kwh, surplus_kwh, battery, soc_kwh, step_h, terminal_value, connection):
    """The least import above the limit, and the least cost with no more than that."""
    model = highspy.Highs()
    model.silent()
    for option, value in [("mip_rel_gap", 0.0), ("mip_abs_gap", 0.0), ("mip_feasibility_tolerance", 1e-9)]:
        model.setOptionValue(option, value)
    for heuristic in ("feasibility_jump", "rins", "rens", "root_reduced_cost"):  # slower than these small searches
        model.setOptionValue(f"mip_heuristic_run_{heuristic}", False)

    def per_step(limit_kw):
        return BIG_KWH if limit_kw is None else min(limit_kw * step_h, BIG_KWH)

    def either(a, b):
        """At least one of the two is 0 or less."""
        which = model.addBinary()
        model.addConstrs(a <= BIG_KWH * which, b <= BIG_KWH - BIG_KWH * which)

    def parts(value):
        """max(value, 0) and max(-value, 0)."""
        above, below = model.addVariable(), model.addVariable()
        model.addConstr(above - below == value)
        either(above, below)
        return above, below

    import_kwh, export_kwh = per_step(connection.import_limit_kw), per_step(connection.export_limit_kw)
    floor_kwh, ceiling_kwh = battery.min_soc * battery.capacity_kwh, battery.max_soc * battery.capacity_kwh
    stored, cost, overload = model.addVariable(soc_kwh, soc_kwh), 0.0, 0.0
    for buy_t, sell_t, deficit, surplus in np.column_stack([buy, sell, deficit_kwh, surplus_kwh]).tolist():
        charge = model.addVariable(0, per_step(battery.charge_limit_kw))
        discharge = model.addVariable(0, per_step(battery.discharge_limit_kw))
        either(charge, discharge)
        model.addConstr(charge <= surplus + battery.grid_charging * max(import_kwh - deficit, 0))
        model.addConstr(discharge <= deficit + max(export_kwh - surplus, 0))

        before, stored = stored, model.addVariable(-BIG_KWH, BIG_KWH)
        model.addConstr(
            stored == before + charge * battery.charge_efficiency - discharge / battery.discharge_efficiency
        )
        either(floor_kwh - stored, before - stored)
        either(stored - ceiling_kwh, stored - before)

        uncovered, to_grid = parts(deficit - discharge)
        uncharged, from_grid = parts(surplus - charge)
        curtailed = uncharged if connection.curtail and sell_t < 0 else parts(uncharged - export_kwh)[0]
        excess = model.addVariable()
        model.addConstr(excess >= uncovered + from_grid - import_kwh)
        overload = overload + excess
        cost = cost + buy_t * (uncovered + from_grid) - sell_t * (uncharged - curtailed + to_grid)
        cost = cost + battery.wear_cost_per_kwh * discharge

    def least(objective):
        model.minimize(objective)
        assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return model.getObjectiveValue()

    overload_kwh = least(overload) if max(deficit_kwh) > import_kwh else 0.0
    model.addConstr(overload <= overload_kwh + 1e-8)
    return overload_kwh, least(cost - terminal_value * stored)


@pytest.mark.parametrize(("seed", "options"), [(seed, seed >= 15) for seed in range(75)])
def test_continuous_equals_the_programme(seed, options):
    case = random_case(seed, options)
    plan = hil.plan(**case, method="continuous")
    assert plan.status == "optimal"
    assert (plan.overload_kwh, plan.cost) == pytest.approx(optimum(**case), rel=0, abs=1e-6)
