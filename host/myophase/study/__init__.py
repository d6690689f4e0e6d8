"""One analysis over all the files of a study, into one table with group statistics."""

from myophase.study.run import Study, run_study
from myophase.study.statistics import Statistics, group_statistics

__all__ = ["Statistics", "Study", "group_statistics", "run_study"]
