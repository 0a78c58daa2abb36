"""Import pandas and matplotlib on use."""

from importlib import import_module
from typing import Any


def require(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.split(".")[0]
        raise ImportError(
            f"{purpose} needs {package}. Run `pip install {package}`, or install "
            "skbp with its `notebook` extra."
        ) from error
