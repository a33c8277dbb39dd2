"""Gates, angles, circuits, the port graph and costs."""

from importlib.util import find_spec

_graph = find_spec(f"{__name__}.graph")
if _graph is None or str(_graph.origin).endswith(".py"):
    raise ImportError(
        "superopt was imported from a source tree that has not been compiled. "
        "Run `pip install -e .` there, or start Python from another folder."
    )
