"""Commands that need no bench."""

from hil.cli.options import Json, Overrides, ScenarioFile, overrides_of


def simulate(scenario: ScenarioFile = None, overrides: Overrides = None, as_json: Json = False) -> None:
    """Run the model alone, and print the bill.

    Example: hil simulate house.toml --set control.strategy=self-consumption
    """
    import hil
    from hil.cli.output import show
    from hil.report import tables

    loaded = hil.load_scenario(scenario, overrides_of(overrides))
    summary = hil.simulate(loaded).summary
    sides = {"Simulated": summary}
    bill = [tables.itemised(sides)] if summary["items"] else []
    show(summary, as_json, loaded.settings.name, tables.totals(sides), *bill, *tables.caveats(summary))
