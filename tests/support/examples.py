"""How many examples a property test draws, in a quick run and in a long one."""

from hypothesis import settings

QUICK = 40


def examples(long, quick=QUICK):
    """Settings that draw `long` examples under `make test-long`, and `quick` otherwise."""
    return settings(max_examples=long if settings.get_current_profile_name() == "long" else quick)
