"""The loop with no limit active: its poles and margins, before and after quantisation."""

from gpcforge.analysis.stability import LoopAnalysis, analyse, instability, stability_warnings

__all__ = ["LoopAnalysis", "analyse", "instability", "stability_warnings"]
