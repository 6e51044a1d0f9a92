import pytest

import symmodels as sm
from tests import corpus as judges
from tests.formats.insight_text import insight, primitive
from tests.support import point_at, thorough

TANK = primitive("Stock", "Water Tank", InitialValue=0)


@pytest.fixture
def load(tmp_path):
    def read(*primitives, **settings):
        (tmp_path / "m.InsightMaker").write_text(insight(*primitives, **settings))
        return sm.load(tmp_path / "m.InsightMaker")

    return read


def inflow(rate, **attributes):
    return primitive("Flow", "In", (None, "Water Tank"), FlowRate=rate, **attributes)


@pytest.mark.parametrize(
    ("rate", "levels"),  # by Euler's method with a step of 1, by hand
    [
        ("1 + [water tank]", [1, 3, 7, 15]),
        ("Step(2, 5)", [0, 0, 5, 10]),
        ("Step(1.5)", [0, 0, 1, 2]),
        ("Pulse(1, 3)", [0, 3, 3, 3]),
        ("Pulse(0, 1, 1)", [1, 2, 2, 2]),
        ("Pulse(1, 1, 0, 2)", [0, 1, 1, 2]),
        ("Ramp(1, 3, 4)", [0, 0, 2, 6]),
        ("IfThenElse(Days() > 1 and Days <> 3, 1, 0)", [0, 0, 1, 1]),
        ("Hours mod 48", [0, 24, 24, 48]),
        ("If Time() = {1 Day} Then\\n 2 # two\\nElse If Days >= 3\\n 7\\nEnd If", [0, 2, 2, 9]),
        ("x <- 2\nIf Days > 1 Then\nx <- x^2\nEnd If\nx", [2, 4, 8, 12]),
        ("{1 1/Hours}", [24, 48, 72, 96]),
        ("Lookup(Days, {0, 2}, {1, 5})", [1, 4, 9, 14]),
        ("Round(2.5) + Log(100) + Max(1, -2)", [6, 12, 18, 24]),
        ("Smooth(4, 2, 0)", [0, 2, 5, 8.5]),
        ("Delay1(Step(0, 4), 2, 0)", [0, 2, 5, 8.5]),
        ("Round(Days)", [0, 1, 3, 6]),
        ("Ceiling(Days/1.5)", [0, 1, 3, 5]),
        ("Days mod 2.5", [0, 1, 3, 3.5]),
        ("IfThenElse(Sin(2*Days) > 0, 1, 0)", [0, 1, 1, 1]),
        ("Pulse(0, 5, 0, 1.5)", [5, 5, 5, 10]),
        ("2^3^2", [512, 1024, 1536, 2048]),
        ("Product(2, 3) + StdDev(1, 3, 5) + Sin({90 Degrees})", [9, 18, 27, 36]),
        ("", [0, 0, 0, 0]),
    ],
)
def test_equations(load, rate, levels):
    found = load(TANK, inflow(rate))
    for each in (found, sm.parse(str(found))):
        assert sm.simulate(each)["Water_Tank"][1:] == pytest.approx(levels)


@pytest.mark.parametrize(("given", "level"), [(2, 6), (2.5, 1), (3, 5), (9, 0)])
def test_a_time_that_is_set_later_still_counts(load, given, level):
    when = primitive("Variable", "a", Equation="1.5")
    found = load(TANK, when, inflow("Pulse([a], 5) + IfThenElse(Days > [a], 1, 0)"))
    assert sm.simulate(found.with_values(a=given))["Water_Tank"][-1] == pytest.approx(level)


def test_pulses_at_decimal_times_are_each_seen_once(load):
    run = sm.simulate(load(TANK, inflow("Pulse(0.3, 10, 0, 0.7)"), TimeStep=0.1))
    assert run["Water_Tank"] == pytest.approx([(k + 3) // 7 for k in range(41)])


@pytest.mark.parametrize("method", ["auto", "dop853"])
def test_rk4_sees_a_pulse_at_two_stages_of_weight_one_sixth(load, method):
    found = load(TANK, inflow("Pulse(2, 6)"), SolutionAlgorithm="RK4")
    assert sm.simulate(found, method=method)["Water_Tank"][-1] == pytest.approx(2)


def test_a_macro_is_worked_out_once(load):
    assert sm.simulate(load(TANK, inflow("K"), Macros="K <- Days + 1"))["Water_Tank"][-1] == 4


@pytest.mark.parametrize(
    ("start", "floor", "levels"),
    [
        (5, "NonNegative", [5, 0, 0]),
        (5, "OnlyPositive", [5, -2.5, -2.5]),
        (-5, "NonNegative", [0] * 3),
    ],
)
@pytest.mark.filterwarnings("ignore::symmodels.SymmodelsWarning")
def test_floors_hold_where_a_step_overshoots(load, start, floor, levels):
    flags = {floor: "true"}
    stock = primitive("Stock", "S", InitialValue=start, NonNegative=flags.get("NonNegative", ""))
    only_positive = flags.get("OnlyPositive", "false")
    drain = primitive("Flow", "Out", ("S", None), FlowRate="1.5*[S]", OnlyPositive=only_positive)
    assert sm.simulate(load(stock, drain))["S"][:3] == pytest.approx(levels)


def test_converters_ghosts_macros_and_the_start(load):
    found = load(
        TANK,
        primitive("Converter", "Rain", Source="Time", Data="1960,1;1962,3", Interpolation="Linear"),
        primitive("Converter", "Gate", Source="Rain", Data="0,0;2,1", Interpolation="None"),
        primitive("Ghost", "g", Source="Water Tank"),
        primitive("Flow", "In", (None, "g"), FlowRate="twice([Rain]*[Gate])"),
        TimeStart=1960,
        Macros="twice(x) <- 2*x",
    )
    run = sm.simulate(found, columns=["Water Tank"])
    assert run.t.tolist() == [*range(1960, 1965)]
    assert run["Water Tank"] == pytest.approx([0, 0, 4, 10, 16])
    assert sm.simulate(found, 1962).t[-1] == 1962


def test_units_are_converted(load):
    found = load(
        primitive("Stock", "Water Tank", InitialValue="{1 Cubic Meter}", Units="Liters"),
        inflow("2", Units="Barrels per Week"),
        Units="Barrels<>70<>Liters",
    )
    assert sm.simulate(found)["Water_Tank"][-1] == pytest.approx(1080)


def test_one_way_flows_and_stocks_that_stay_above_zero(load):
    assert sm.simulate(load(TANK, inflow("2 - Days", OnlyPositive="true")))["Water_Tank"][-1] == 3
    found = load(
        primitive("Stock", "A", InitialValue=5, NonNegative="true"),
        primitive("Stock", "B", InitialValue=0),
        primitive("Flow", "Out", ("A", "B"), FlowRate=3, OnlyPositive="true"),
        primitive("Flow", "In", (None, "A"), FlowRate=0.5),
    )
    assert sm.simulate(found).values.T.tolist() == [[5, 2.5, 0, 0, 0], [0, 3, 6, 6.5, 7]]


def test_a_name_means_the_linked_primitive(load):
    twins = [primitive("Variable", "k", Equation=n).replace('id="k"', f'id="k{n}"') for n in (1, 2)]
    found = load(TANK, *twins, inflow("[k]"), primitive("Link", "l", ("k2", "In")))
    assert sm.simulate(found)["Water_Tank"][-1] == 8


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (inflow("RandNormal(0, 1)"), "in the flow In, the random function randnormal"),
        (inflow("Delay([Water Tank], 2)"), "a delay"),
        (inflow("{1, 2}"), "a vector"),
        (inflow("While 1\nEnd Loop"), "while"),
        (inflow("[Nothing]"), "names no primitive"),
        (inflow("{1 Meters}"), "do not match"),
        (inflow("9^(9^(9^9))"), "too large"),
        (primitive("Agents", "People"), "agents"),
        (primitive("Stock", "Belt", StockMode="Conveyor"), "conveyor"),
    ],
)
def test_what_is_refused_is_named_with_its_line(load, part, message):
    with pytest.raises(sm.ModelError, match=message) as raised:
        load(TANK, part)
    assert raised.value.place.line == 4


@pytest.mark.parametrize(
    "name", thorough(["Global_Climate", "ED_Weekend", "Policy_Horizon", "SEIRD", "Z308"], but=2)
)
def test_a_sample_beside_its_own_engine(corpus, name):
    (case,) = corpus.glob(f"insightmaker/{name}*")
    assert judges.insight(case) == ("pass", "")


def test_longs_hare_and_lynx(corpus):
    found = sm.analyze(
        sm.load(corpus / "insightmaker/Basic_Model_Tyson_Lynx_and_Hare/model.InsightMaker"),
        budget=300,
    )
    assert point_at(found, 0.4046821163, 0.4046821163).eigenvalues[0] == pytest.approx(
        0.17472778 + 2.72705952j
    )
