"""Models from the output of ECLIPSE, OPM Flow and other simulators that write their files.

It needs resfo: pip install "gmsflow[eclipse]".
"""

from ._case import Case, read
from ._wells import Well

__all__ = ["Case", "Well", "read"]
