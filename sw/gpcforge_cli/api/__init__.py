"""The functions behind ``import gpcforge``. This package gives the same names, as it was released."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gpcforge import *  # noqa: F403
else:
    from gpcforge import __all__, __dir__, __getattr__  # noqa: F401
