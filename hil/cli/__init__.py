"""The `hil` command: parse, call, print."""
