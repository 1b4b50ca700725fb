"""Commands that need no bench."""

from hil.cli.options import Json, Overrides, ScenarioFile, overrides_of


def simulate(scenario: ScenarioFile = None, overrides: Overrides = None, as_json: Json = False) -> None:
    """Run the model alone, and print the bill.

    Example: hil simulate house.toml --set control.strategy=self-consumption
    """
    import hil
    from hil.cli.output import show
    from hil.report import tables
    from hil.studies.foresight import own_forecast

    loaded = hil.load_scenario(scenario, overrides_of(overrides))
    summary = hil.simulate(loaded).summary | {"forecasts": own_forecast(loaded)}
    sides = {"Simulated": summary}
    parts: list[str | tables.TextTable] = [loaded.settings.name, tables.totals(sides)]
    parts += [tables.itemised(sides)] if summary["items"] else []
    parts += [tables.forecasts(summary["forecasts"])] if summary["forecasts"] else []
    parts += [tables.deadline_record(summary)] if "deadline" in summary else []
    show(summary, as_json, *parts, *tables.caveats(summary))


def forecasts(scenario: ScenarioFile = None, overrides: Overrides = None, as_json: Json = False) -> None:
    """Compare the forecasts: their errors, and their cost on the bill.

    Example: hil forecasts house.toml --set control.forecast_error=0.2
    """
    import hil
    from hil.cli.output import show
    from hil.report import tables
    from hil.studies.foresight import compare_forecasts

    loaded = hil.load_scenario(scenario, overrides_of(overrides))
    found = compare_forecasts(loaded) | {"synthetic": loaded.synthetic, "warnings": loaded.warnings}
    show(found, as_json, loaded.settings.name, tables.forecasts(found), *tables.caveats(found))
