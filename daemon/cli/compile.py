"""`hotgraph compile`"""

import os

from ..common.errors import UserError

# Numba reads these when it is imported. With them it uses only instructions that every processor has.
_PORTABLE = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_DISABLE_INTEL_SVML": "1"}


def compile() -> None:
    """Compile the solver into this install, so that no start has to. Run it again after an upgrade."""
    os.environ.update(_PORTABLE)
    from hotgraph.detectors.preparing import prepare
    from hotgraph.detectors.solver.compiled import SHIPPED, ship

    try:
        count = ship(prepare)
    except OSError as error:
        raise UserError(
            f"cannot write {SHIPPED}: {error.strerror}; run this as the user who installed hotgraph"
        ) from None
    print(f"Compiled {count} kernels into {SHIPPED}")
