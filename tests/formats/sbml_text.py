"""Small SBML files for the tests, made with libsbml from formulas in its own notation."""

import libsbml


def sbml(
    *,
    size=1,
    species=(),
    parameters=(),
    reactions=(),
    rules=(),
    assignments=(),
    functions=(),
    events=(),
    edit=None,
):
    """Species are (id, concentration), reactions (reactants, products, rate), rules (id, formula).

    A rule's id ends in ' for a rate rule, and is 0 for an algebraic one.
    """
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()

    def new(create, **fields):
        element = create()
        for field, value in fields.items():
            getattr(element, f"set{field}")(
                libsbml.parseL3Formula(value) if field == "Math" else value
            )
        return element

    new(model.createCompartment, Id="cell", Size=size, Constant=False)
    for name, value in dict(species).items():
        flags = {
            "HasOnlySubstanceUnits": False,
            "BoundaryCondition": name[0] == "$",
            "Constant": False,
        }
        new(
            model.createSpecies,
            Id=name.lstrip("$"),
            Compartment="cell",
            InitialConcentration=value,
            **flags,
        )
    for name, value in dict(parameters).items():
        new(model.createParameter, Id=name, Value=value, Constant=False)
    for name, formula in dict(functions).items():
        new(model.createFunctionDefinition, Id=name, Math=formula)
    for name, formula in dict(assignments).items():
        new(model.createInitialAssignment, Symbol=name, Math=formula)
    for name, formula in dict(rules).items():
        if name == "0":
            new(model.createAlgebraicRule, Math=formula)
        else:
            create = model.createRateRule if name[-1] == "'" else model.createAssignmentRule
            new(create, Variable=name.rstrip("'"), Math=formula)
    for k, (reactants, products, rate) in enumerate(reactions):
        reaction = new(model.createReaction, Id=f"J{k}", Reversible=False)
        for create, names in (
            (reaction.createReactant, reactants),
            (reaction.createProduct, products),
        ):
            for name in names.split():
                new(create, Species=name, Stoichiometry=1, Constant=True)
        new(reaction.createKineticLaw, Math=rate)
    for trigger, values in events:
        event = new(model.createEvent, UseValuesFromTriggerTime=True)
        new(event.createTrigger, Math=trigger, Persistent=True, InitialValue=True)
        for name, formula in values.items():
            new(event.createEventAssignment, Variable=name, Math=formula)
    if edit:
        edit(model)
    return libsbml.writeSBMLToString(document)
