import pytest

pytest.register_assert_rewrite("tests.statistics.cases")

from tests.statistics.cases import LAWS  # noqa: E402


@pytest.fixture(scope="session", params=LAWS)
def family(request):
    """Each law in turn, as a function from an sd to its JSON form."""
    return LAWS[request.param]


@pytest.fixture(scope="session")
def law(family):
    return family(1.0)
