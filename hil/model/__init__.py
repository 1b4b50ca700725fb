"""Battery, PV, metering and tariffs: pure functions and frozen values, with no I/O."""
