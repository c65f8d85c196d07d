"""The command line: one thin module for each command, with `add_arguments` and `run`."""
