"""Small Insight Maker files for the tests."""

from xml.sax.saxutils import quoteattr


def primitive(tag, name, ends=None, **attributes):
    listed = " ".join(f"{key}={quoteattr(str(value))}" for key, value in attributes.items())
    cell = " ".join(
        f'{side}="{end}"'
        for side, end in zip(("source", "target"), ends or (), strict=False)
        if end
    )
    return f'<{tag} name="{name}" id="{name}" {listed}><mxCell {cell}/></{tag}>'


def insight(*primitives, **settings):
    defaults = {"TimeStart": 0, "TimeLength": 4, "TimeStep": 1, "TimeUnits": "Days"}
    setting = primitive("Setting", "", **defaults | settings)
    return "\n".join(
        ["<InsightMakerModel><root>", setting, *primitives, "</root></InsightMakerModel>"]
    )
