"""The joint model of X and Y given the shared variables. docs/methods/combined.md states it."""
