"""A statistical scenario from your own rays or measurements, and how well it matches them."""

from .calibration import fit_measurements
from .comparison import Comparison, compare_measurements
from .fit import fit_scenario
from .judgement import Judgement, judge_scenario

__all__ = [
    "Comparison",
    "Judgement",
    "compare_measurements",
    "fit_measurements",
    "fit_scenario",
    "judge_scenario",
]
