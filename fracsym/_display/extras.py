"""Import an optional extra when it is first used."""

import importlib
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """The module, or an ImportError that names the extra which installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}, from fracsym's extra '{extra}'. Install it with "
            f'pip install {package}, or with pip install ".[{extra}]" in the fracsym checkout.'
        ) from error
