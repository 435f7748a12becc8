"""The minimum contrast solver. docs/method.md explains it."""
