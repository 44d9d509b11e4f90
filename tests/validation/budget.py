"""How many groups the tests try. `make validate` sets the two variables for a long run on other groups."""

import os

from hypothesis import seed, settings


def budget(quick, share_of_long_run=1.0):
    """A decorator for a Hypothesis test: `quick` groups, always the same, or its share of the long run's."""

    def decorate(test):
        if "VALIDATION_GROUPS" not in os.environ:
            return settings(max_examples=quick)(test)
        count = max(1, round(int(os.environ["VALIDATION_GROUPS"]) * share_of_long_run))
        return seed(int(os.environ.get("VALIDATION_SEED", "1")))(settings(max_examples=count)(test))

    return decorate
