"""The HTTP face of the solver, what is kept in Redis, and the `unlinked` command."""
