"""The columns that play a part outside the formula: weights, ids and the row filter."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Self

from ssubgd._base.errors import InputError
from ssubgd._formula.scanning import mentioned_names
from ssubgd._io import fold, listing


@dataclass(frozen=True)
class Roles:
    weights: str | None = None
    subset: str | None = None
    cluster: str | None = None
    strata: str | None = None
    replicates: tuple[str, ...] = ()

    @classmethod
    def checked(
        cls,
        weights: str | None,
        subset: str | None,
        cluster: str | None,
        strata: str | None,
        replicates: str | Iterable[str] | None,
    ) -> Self:
        if not isinstance(subset, str | None):
            raise InputError('`subset` is a condition as text, such as "age >= 25".')
        if isinstance(cluster, list | tuple) and all(isinstance(name, str) for name in cluster):
            raise InputError(
                "`cluster` is the name of one column; there is no two-way clustering. Where "
                "clusters are nested, name the larger ones."
            )
        for role, name in {"weights": weights, "cluster": cluster, "strata": strata}.items():
            if not isinstance(name, str | None):
                raise InputError(f"With a formula, `{role}` is the name of a column of the data.")
        given = replicates if isinstance(replicates, Iterable) else []
        names = (given,) if isinstance(given, str) else tuple(given)
        if replicates is not None and not (names and all(isinstance(n, str) for n in names)):
            raise InputError(
                "With a formula, `replicate_weights` are names of columns, or a pattern such as "
                '"PWGTP*".'
            )
        return cls(weights, subset, cluster, strata, names)

    @property
    def ids(self) -> list[str]:
        return [name for name in (self.cluster, self.strata) if name is not None]

    @property
    def columns(self) -> list[str]:
        """Those that "." in a formula leaves out."""
        return [*([] if self.weights is None else [self.weights]), *self.ids, *self.replicates]

    def mentioned(self) -> list[str]:
        return [*self.columns, *mentioned_names(self.subset or "")]

    def among(self, names: Sequence[str]) -> Self:
        """With each pattern among the replicate weights replaced by the names that it matches."""
        found = [column for given in self.replicates for column in self._matches(given, names)]
        counts = Counter(map(fold, [*found, self.weights or ""]))
        if repeated := [name for name in dict.fromkeys(found) if counts[fold(name)] > 1]:
            raise InputError(
                f"The replicate weights must differ from each other and from the weights, but "
                f"{listing(repeated)} is named twice."
            )
        return replace(self, replicates=tuple(found))

    def _matches(self, given: str, names: Sequence[str]) -> list[str]:
        if given in names or not re.search(r"[*?\[]", given):
            return [given]
        others = (name for name in names if fold(name) != fold(self.weights or ""))
        found = [name for name in others if fnmatchcase(fold(name), fold(given))]
        if not found:
            raise InputError(f"No column matches {given!r}. The columns are {listing(names)}.")
        # Replicates are numbered, unlike IPUMS's flag REPWTP beside REPWTP1, or wage beside w1.
        stems = [re.sub(r"\d+", "#", fold(name)) for name in found]
        usual, count = Counter(stems).most_common(1)[0]
        odd = [name for name, stem in zip(found, stems, strict=True) if stem != usual]
        if count > 1 and odd:
            first = found[stems.index(usual)]
            raise InputError(
                f"{given!r} matches {listing(odd)} as well as {count} numbered columns such as "
                f"{first!r}. Write {re.sub(r'[0-9]+', '[0-9]*', first)!r}, or list the replicates."
            )
        return found
