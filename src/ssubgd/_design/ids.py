"""Ids of clusters and strata as 64-bit keys, which every part of a file can work out alone."""

from numbers import Integral, Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssubgd._base.errors import InputError
from ssubgd._base.types import Ints


def id_keys(name: str, ids: ArrayLike) -> Ints:
    """Equal ids get equal keys: whole numbers themselves, and anything else a hash.

    Among 100 million different texts, the chance that any two share a key is 1 in 3,700.
    """
    values = ids if isinstance(ids, pd.Series | pd.Categorical | np.ndarray) else pd.Series(ids)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iub":
        return np.asarray(values).astype(np.int64)
    codes, distinct = pd.factorize(values)
    distinct = np.asarray(distinct)
    is_blank = np.zeros(len(distinct) + 1, dtype=bool)
    is_blank[-1] = True
    if distinct.dtype.kind in "OU":
        is_blank[:-1] = [isinstance(id_, str) and not id_.strip() for id_ in distinct]
    if (missing := is_blank[codes]).any():
        raise InputError(
            f"{name} is missing in row {missing.argmax()} (counting from 0). Drop such rows, or "
            "use quantreg(), which drops missing values and counts them."
        )
    return np.asarray(_keys(name, distinct)[codes])


def _keys(name: str, ids: np.ndarray) -> Ints:
    if ids.dtype.kind == "O" and all(
        isinstance(id_, Integral) and abs(int(id_)) < 2**63 for id_ in ids
    ):
        ids = ids.astype(np.int64)
    elif ids.dtype.kind == "O" and all(
        isinstance(id_, Real) and abs(float(id_)) < 2**53 for id_ in ids
    ):
        ids = ids.astype(np.float64)
    if ids.dtype.kind in "iubmM":
        return ids.astype(np.int64)
    if ids.dtype.kind != "f":
        texts = np.array([str(id_) for id_ in ids], dtype=object)
        return np.asarray(pd.util.hash_array(texts, categorize=False).view(np.int64))
    if len(ids) and np.abs(ids).max() > 2.0 ** (np.finfo(ids.dtype).nmant + 1):
        raise InputError(
            f"{name} holds ids as large as {np.abs(ids).max():.3g} in {ids.dtype}, which cannot "
            "tell neighbouring ids apart. Store them as integers or as text."
        )
    ids = ids.astype(np.float64)
    return np.where(ids == np.rint(ids), ids.astype(np.int64), ids.view(np.int64))
