"""What tests do without a program that they need."""

import os

import pytest


def absent(reason):
    if os.environ.get("REQUIRE_SERVICES"):
        pytest.fail(f"{reason}, and REQUIRE_SERVICES is set")
    pytest.skip(reason)
