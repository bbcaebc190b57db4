"""The detector: no I/O and no clock.

`Detector` is public and kept from release to release. The submodules are private.
"""

from tracec.core.detector import Detector

__all__ = ["Detector"]
