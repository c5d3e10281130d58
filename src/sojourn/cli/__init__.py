"""The `sojourn` command.

A file here that defines a `Command` adds it to the program. All are imported for `--help`, so
they reach the library through `sojourn`'s lazy names or by imports inside functions.
"""
