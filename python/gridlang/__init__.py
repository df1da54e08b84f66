"""Decide where equipment goes in a power grid: a typed layer over the `grid` command and its JSON."""

from ._comparison import Comparison, compare
from ._inputs import Model
from ._program import ModelError, ModelWarning
from ._result import Flow, Result, solve
from ._sweep import sweep

__all__ = ["Comparison", "Flow", "Model", "ModelError", "ModelWarning", "Result", "compare", "solve", "sweep"]
