"""Comparing what is written today with what an earlier release wrote."""


def assert_holds(today, earlier):
    """All that was written is still there, at any depth, whatever has been added beside it."""
    if isinstance(earlier, dict):
        for key, value in earlier.items():
            assert_holds(today[key], value)
    elif isinstance(earlier, list):
        for pair in zip(today, earlier, strict=True):
            assert_holds(*pair)
    else:
        assert today == earlier
