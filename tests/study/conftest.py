import os
import shutil

import pytest


@pytest.fixture(scope="session")
def tool():
    """The path of a program, without which a test skips unless SSUBGD_REQUIRE_TOOLS=1."""

    def find(*names):
        path = next(filter(None, map(shutil.which, names)), None)
        if path is None:
            required = os.environ.get("SSUBGD_REQUIRE_TOOLS") == "1"
            (pytest.fail if required else pytest.skip)(f"{names[0]} is not on PATH")
        return path

    return find
