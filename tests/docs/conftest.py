from tests.service.fixtures import api  # noqa: F401
