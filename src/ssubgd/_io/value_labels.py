"""The labels that Stata and IPUMS give to a variable's codes."""

import re
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from ssubgd._io.arrays import categories
from ssubgd._io.columns import shorten, trim
from ssubgd._io.tables import Facts

_NO_ANSWER = re.compile(
    r"\W*(n/a|n\.?i\.?u|missing|unknown|refus(ed|al)|don.?t know|no (answer|response)"
    r"|not (in universe|applicable|reported|ascertained))\b",
    re.IGNORECASE,
)


class ValueLabels:
    """A variable's labels, and whether the values read so far all have one."""

    def __init__(self, labels: Mapping[float, str]) -> None:
        self.labels = {code: trim(labels[code]) or f"{code:.15g}" for code in sorted(labels)}
        self._seen: set[float] | None = set()

    def column(self, codes: pa.Array, as_text: bool) -> pa.Array:
        """The codes, or their labels. A code without a label stands for itself."""
        if as_text:
            found = codes.dictionary_encode()
            words = [self.labels.get(c, f"{c:.15g}") for c in found.dictionary.to_pylist()]
            return categories(pa.array(words, pa.string()), found.indices)
        if self._seen is not None:
            self._seen.update(pc.unique(codes).drop_null().to_pylist())
            if not self._seen <= self.labels.keys():
                self._seen = None
        return codes

    def facts(self, as_text: bool) -> Facts:
        if as_text:
            return Facts(tuple(dict.fromkeys(self.labels.values())), True, is_category=True)
        absent = {c: label for c, label in self.labels.items() if c and _NO_ANSWER.match(label)}
        # IPUMS labels the age 31 as "31". With two values, a slope is a dummy.
        seen = sorted(self._seen or ())
        named = [code for code in seen if not re.match(rf"0*{code:.15g}\b", self.labels[code])]
        if len(seen) <= 2 or len(named) <= len(seen) / 2:
            return Facts(missing_codes=absent)
        example = f"{named[0]:.15g} = {shorten(self.labels[named[0]])}"
        return Facts(codes=f"has value labels, such as {example}", missing_codes=absent)
