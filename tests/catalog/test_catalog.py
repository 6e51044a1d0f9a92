import re
from pathlib import Path

import numpy as np
import pytest

import symmodels as sm
from symmodels import catalog
from tests.support import CATALOG


def test_there_are_twenty():
    assert len(CATALOG) == 20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CATALOG)
def test_each_is_documented_and_runs_as_it_is(name):
    model = sm.load(name)
    assert model.title
    assert model.source
    assert "#" in catalog.files()[name].read_text()
    run = sm.simulate(model)
    assert run.t[-1] == float(model.until)
    assert np.isfinite(run.values).all()


def test_no_code_knows_a_model_by_name():
    sources = list(Path(sm.__file__).parent.rglob("*.py"))
    quoted = re.compile("|".join(f"[\"']{name}[\"']" for name in CATALOG))
    assert len(sources) > 50
    assert not [path for path in sources if quoted.search(path.read_text())]
