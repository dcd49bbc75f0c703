import pytest
from app_driver import User, chromium, server


@pytest.fixture(scope="session")
def address(tmp_path_factory):
    errors = tmp_path_factory.mktemp("server") / "errors.txt"
    with server(errors=errors) as address:
        yield address
    assert "Traceback" not in errors.read_text(), errors.read_text()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def user(browser, address):
    """A new tab, which must end with no error and no request that left the server."""
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        user = User(context, address)
        yield user
        assert not user.complaints
