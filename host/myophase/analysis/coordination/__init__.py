"""How much two EMGs depend on each other, and whether their joint density differs by condition."""

from myophase.analysis.coordination.dependence import Coordination, coordination
from myophase.analysis.coordination.trials import TrialComparison, compare_trials

__all__ = ["Coordination", "TrialComparison", "compare_trials", "coordination"]
