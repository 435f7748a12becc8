"""The minimum contrast solver. docs/methods/min-contrast.md explains it."""
