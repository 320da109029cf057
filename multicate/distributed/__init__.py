"""Analyses of tables that no single machine can hold, on a Dask cluster."""

import importlib as _importlib

try:
    _importlib.import_module("dask.dataframe")
    _importlib.import_module("distributed")
except ImportError as error:
    raise ImportError(
        "Running on a cluster needs Dask. In multicate's folder, run: pip install '.[dask]'"
    ) from error

from multicate.runtime._cluster_wait import ClusterError
from multicate.distributed._analyze import analyze
from multicate.distributed._prediction import predict
from multicate.distributed._result import Analysis
from multicate.distributed._scorecard import scorecard

__all__ = ["Analysis", "ClusterError", "analyze", "predict", "scorecard"]


def __dir__() -> list[str]:
    return __all__
