"""Lets a seeded trial judge a result that has come back from a cache."""

import tempfile
import warnings


def perhaps_cached(seed, run, /, *arguments, **settings):
    """What the run returns. For every fourth seed, that is a second run with no steps, after one that fills a cache."""
    if seed % 4 != 3:
        return run(*arguments, **settings)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("error", "superopt.*(ignored|not cached)")
        run(*arguments, **settings, cache=folder)
        return run(*arguments, **settings | {"max_steps": 0}, cache=folder)
