"""The loop with no limit active: its poles and margins, before and after quantisation."""

from gpcforge.analysis.stability import LoopAnalysis, analyse, instability, margin_warnings

__all__ = ["LoopAnalysis", "analyse", "instability", "margin_warnings"]
