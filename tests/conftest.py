import os
from types import SimpleNamespace

# Test processes run side by side, and the matrices are too small for threads to help.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import HealthCheck, settings

from nhppgp.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=12,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(params=["auto", "sweep"])
def solve(request):
    """A quantity by each method, since "auto" does not sweep where a closed form holds."""
    return lambda life, t, of="sf", **tolerance: (
        life.estimate(t, of, request.param, **tolerance).value
    )


@pytest.fixture
def run(capsys):
    """Run the command in this process."""

    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return command


@pytest.fixture
def refused(run):
    """Run a command that must stop on bad input, and return its one line."""

    def command(*arguments):
        result = run(*arguments)
        assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
        return result.err

    return command
