"""A statistical scenario from your own rays, and a judgement of how well it matches them."""

from .fit import fit_scenario
from .judgement import Judgement, judge_scenario

__all__ = ["Judgement", "fit_scenario", "judge_scenario"]
