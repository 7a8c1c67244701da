"""The docstrings of the public names, from which the API reference is built: their arguments and their examples."""

import doctest
import inspect
import re

import pytest

import hpcdisp


def examples_of(name):
    """Return the doctests of a public name and of its methods. They may use `hpcdisp` and that name unimported."""
    public = getattr(hpcdisp, name)
    return doctest.DocTestFinder().find(public, name, globs={"hpcdisp": hpcdisp, name: public})


def public_callables():
    """Yield each public function, each class that takes its arguments in its docstring, and each public method."""
    for name in hpcdisp.__all__:
        public = getattr(hpcdisp, name)
        if inspect.isfunction(public) or "Args:" in public.__doc__:
            yield pytest.param(public, id=name)
        if inspect.isclass(public):
            for attribute, method in vars(public).items():
                if inspect.isfunction(method) and not attribute.startswith("_"):
                    yield pytest.param(method, id=f"{name}.{attribute}")


@pytest.mark.parametrize("name", hpcdisp.__all__)
def test_a_public_name_has_an_example(name):
    text = inspect.getdoc(getattr(hpcdisp, name))
    assert ">>> " in text.partition("\nExamples:\n")[2]


@pytest.mark.parametrize("public", list(public_callables()))
def test_every_argument_is_described(public):
    section = re.search(r"^Args:\n(.*?)(?=^\S|\Z)", inspect.getdoc(public) or "", re.MULTILINE | re.DOTALL)
    described = set(re.findall(r"^    \*{0,2}(\w+):", section[1] if section else "", re.MULTILINE))
    assert set(inspect.signature(public).parameters) - {"self"} <= described


@pytest.mark.parametrize("name", hpcdisp.__all__)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HPCDISP_DATA", raising=False)
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    for example in examples_of(name):
        runner.run(example, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)
