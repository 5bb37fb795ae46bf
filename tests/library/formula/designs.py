"""Read a formula's rows without fitting them."""

import json
from contextlib import ExitStack
from types import SimpleNamespace

from scipy import sparse

from ssubgd._design.rows import Rows, collect
from ssubgd._formula import doubts
from ssubgd._formula.model import Model
from ssubgd._formula.reading import read
from ssubgd._formula.roles import Roles
from ssubgd._io import open_data


def dense(X):
    return X.toarray() if sparse.issparse(X) else X


def reading(formula, data, **roles):
    source = open_data(data)
    with ExitStack() as cleanup:
        sample = read(
            lambda: Model.for_data(formula, Roles(**roles), source), source, cleanup, None
        )
        rows, model = collect(sample.rows), sample.model
    doubts.refuse_mismatches(model)
    return SimpleNamespace(
        rows=Rows(rows.design(), rows.y),
        X=dense(rows.design()),
        y=rows.y,
        names=sample.design.names,
        state=json.loads(json.dumps(model.state(sample.design.names))),
        dropped=model.tally.dropped,
        said="\n".join([*doubts.of_formula(model, source), *doubts.of_rows(model, source)]),
    )


def design(formula, data):
    found = reading(formula, data)
    return found.rows, found.state
