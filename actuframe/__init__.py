"""Actuarial methods on pandas and polars frames. Importing this registers `.triangle`."""

from actuframe import datasets
from actuframe.errors import ActuframeError, ActuframeWarning, DataError
from actuframe.frames.register import register as _register
from actuframe.triangle.namespace import Triangle

__all__ = ["ActuframeError", "ActuframeWarning", "DataError", "Triangle", "datasets"]

_register("triangle", Triangle)
