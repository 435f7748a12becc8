"""Starts, watches and stops the processes of a service: the store, the workers and the API."""


class StackError(Exception):
    """The service cannot start. The message is one line that says what to change."""
