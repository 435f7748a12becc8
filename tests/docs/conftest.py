from tests.service.conftest import default_data_dir  # noqa: F401
from tests.service.fixtures import api  # noqa: F401
