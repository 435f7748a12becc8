import pytest

from tests.support import laws
from tests.unlinked.cases import LAWS


@pytest.fixture(scope="session", params=LAWS)
def family(request):
    """The Gaussian and the Laplace law in turn, as a function from an sd to its JSON form."""
    return LAWS[request.param]


@pytest.fixture(scope="session")
def law(family):
    return family(1.0)


@pytest.fixture(scope="session", params=laws.LAWS)
def any_law(request):
    """Every law in turn, in its JSON form. The sd is 1, but for no noise."""
    return laws.LAWS[request.param]
