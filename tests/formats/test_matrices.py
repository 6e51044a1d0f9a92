import csv

import numpy as np
import pytest

import symmodels as sm

STAGES = [[0, 1.5, 4], [0.3, 0.1, 0], [0, 0.6, 0.8]]


@pytest.fixture
def load(tmp_path):
    def model(text, **options):
        (tmp_path / "m.csv").write_text(text)
        return sm.load(tmp_path / "m.csv", **options)

    return model


def matrix(model):
    return np.array(model.jacobian, dtype=float).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "to\\from,a,b,c\na,0,1.5,4\nb,0.3,0.1,0\nc,0,0.6,0.8\n",
        "From / To;a;b;c\na;0;0,3;0\nb;1,5;0,1;0,6\nc;4;0;0,8\n",
        "Table 2, 1987\nto\\from,c,a,b,Total\na,4,-,1.5,5.5\nb,,30%,1/10,0.4\nc,0.8,,0.6,1.4\n",
        "to\\from,a,b,c\na,0,1.5,4\nb,0.3,0.1,0\nc,0,0.6,0.8\nTotal,0.3,2.2,4.8\n",
        "c,b,a,to\\from\n4,1.5,0,a\n0,0.1,0.3,b\n0.8,0.6,0,c\n",
        "to\\from,a,b,c,note\na,0,1.5,4,young\nb,0.3,0.1,0\nc,0,0.6,0.8,old\n",
        "# rows: to\na,b,c\n0,1.5,4\n0.3,0.1,0\n0,0.6,0.8\n",
    ],
)
def test_labelled_matrices(load, text):
    model = load(text)
    assert ([x.name for x in model.states], matrix(model)) == (["a", "b", "c"], STAGES)


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5,4\n0.3,0.1,0\n0,0.6,0.8\n",
        "0 0.3 0\n1.5 0.1 0.6\n4 0 0.8\n",
        ",0,1,2\n0,0,1.5,4\n1,0.3,0.1,0\n2,0,0.6,0.8\n",
        "0,1,2\n0,1.5,4\n0.3,0.1,0\n0,0.6,0.8\n",
        '"V1","V2","V3"\n"1",0,1.5,4\n"2",0.3,0.1,0\n"3",0,0.6,0.8\n',
    ],
)
def test_a_life_cycle_shows_which_way_it_runs(load, text):
    with pytest.warns(sm.SymmodelsWarning, match="life cycle"):
        assert matrix(load(text)) == STAGES


@pytest.mark.parametrize("transposed", [False, True])
def test_a_chain_shows_it_by_its_sums(load, transposed):
    rows = np.array([[0.5, 0.45, 0.05], [0.25, 0.5, 0.25], [0.3, 0.3, 0.4]])
    model = load("\n".join(",".join(map(str, row)) for row in (rows.T if transposed else rows)))
    assert sm.analyze(model).matrix.stationary[0] == pytest.approx(np.array([90, 114, 55]) / 259)


def test_rounded_chances_are_scaled(load):
    with pytest.warns(sm.SymmodelsWarning, match="rounding"):
        assert np.sum(
            matrix(load("0.333,0.333,0.333\n0.5,0.5,0\n0,0.1,0.9\n")), axis=0
        ) == pytest.approx(1)


def test_it_asks_when_it_cannot_tell(load):
    with pytest.raises(sm.InputError, match="does an entry go from its column to its row"):
        load("0.2,0.5\n0.3,0.4\n")
    assert matrix(load("0.2,0.5\n0.3,0.4\n", rows="from")) == [[0.2, 0.3], [0.5, 0.4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5,0.5,0\n0.2,0.3,0.4\n0,0.3,0.7\n", "row 2"),
        ("to\\from,a,b,c\na,0,1,2\nb,1,0,0\n", "must be square"),
        ("to\\from,a,b\na,0,1\nb,1,0\nc,1,0\n", "must be square"),
        ("to\\from,a,b\na,0,NA\nb,1,0\n", "line 2: 'NA'"),
        ("a,b\n", "no matrix"),
    ],
)
def test_faults_are_placed(load, text, message):
    with pytest.raises(sm.InputError, match=message):
        load(text)


def test_published_matrices_give_their_printed_results(corpus):
    for row in csv.DictReader((corpus / "matrices/reported_results.csv").read_text().splitlines()):
        found = sm.analyze(sm.load(corpus / f"matrices/{row['matrix']}.csv")).matrix
        name = {"lambda": "growth_rate", "stable_stage": "stable_distribution"}.get(
            row["quantity"], row["quantity"]
        )
        expected = [float(value) for value in row["values"].split()]
        assert np.ravel(getattr(found, name)) == pytest.approx(expected, abs=6e-4)


def test_a_class_may_be_called_average(load):
    assert len(load("from\\to,low,average\nlow,0.7,0.3\naverage,0.1,0.9\n").states) == 2


def test_from_above_the_columns_and_to_beside_the_rows(load):
    assert matrix(load(",From,\nTo,A,B\nA,0.2,3\nB,0.5,0.7\n")) == [[0.2, 3], [0.5, 0.7]]


@pytest.mark.parametrize(
    "text",
    [
        "from,to,p\n1,1,0.9\n1,2,0.1\n2,1,1\n",
        "age,survival,fecundity\n0,0.5,0\n1,0.7,2\n2,0,3\n",
        "to\\from,Juveniles,Adults\nAdult,0.5,0.9\nJuvenile,0,3\n",
    ],
)
def test_other_tables_are_not_taken_for_matrices(load, text):
    with pytest.raises(sm.InputError, match=r"no matrix|not named like"):
        load(text)
