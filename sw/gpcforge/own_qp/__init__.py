"""A core for a user's own QP: ``min x'Hx/2 + q'x`` subject to ``g <= Rx <= h``."""

from gpcforge.own_qp.design import QPDesign
from gpcforge.own_qp.host import QPResult
from gpcforge.own_qp.pipeline import design_qp

__all__ = ["QPDesign", "QPResult", "design_qp"]
