import pytest

from shipgrid.strategies.registry import STRATEGIES


@pytest.fixture(params=STRATEGIES)
def each(request):
    """The options of a run under each strategy in turn."""
    return {"strategy": request.param, "best": False}
