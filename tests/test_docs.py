"""The examples in the manual run, and say what it says they do."""

import re
from pathlib import Path

import pytest

import symmodels as sm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(language):
    return [
        pytest.param(code, id=f"{page.stem}-{i}")
        for page in PAGES
        for i, code in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
        )
    ]


@pytest.mark.parametrize("code", examples("python"))
def test_python_examples_run(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    printed = capsys.readouterr().out
    assert all(promise in printed for promise in re.findall(r"print\(.*\)  # (.*)", code))


@pytest.mark.parametrize("text", examples("model"))
def test_model_examples_verify(text):
    assert sm.verify(sm.parse(text)).passed


def test_the_readme_shows_real_output():
    (model,), (output,) = examples("model")[0].values, examples("text")[0].values
    assert output in str(sm.analyze(sm.parse(model)))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
