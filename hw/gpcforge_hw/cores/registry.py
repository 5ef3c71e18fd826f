"""The hardware of each kind of ``gpcforge.core.block.Block``."""

from collections.abc import Callable
from typing import Any

from amaranth.lib.wiring import Component

from gpcforge.core.design import Design
from gpcforge.observer.design import ObserverDesign
from gpcforge.own_qp.design import QPDesign
from gpcforge_hw.cores.controller import Core
from gpcforge_hw.cores.observer import ObserverCore
from gpcforge_hw.cores.own_qp import QPCore

CORES: dict[str, Callable[[Any], Component]] = {
    Design.kind: Core,
    QPDesign.kind: QPCore,
    ObserverDesign.kind: ObserverCore,
}
