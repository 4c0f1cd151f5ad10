from tests.io.formats.store import store  # noqa: F401
