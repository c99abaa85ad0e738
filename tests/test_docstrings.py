"""What `help()` shows of every public function and class."""

import doctest
import importlib
import inspect
import re
import tempfile

import pytest
from numpydoc.docscrape import NumpyDocString

PARTS = "filters orientation fibers mechanics diffusion phantoms display io batch study widgets"
PUBLIC = {
    f"{part}.{name}": getattr(module, name)
    for part in PARTS.split()
    for module in [importlib.import_module(f"napari_aniso.{part}")]
    for name in module.__all__
}
METHODS = {
    f"{owner}.{name}": getattr(thing, name)
    for owner, thing in PUBLIC.items()
    if inspect.isclass(thing) and not owner.startswith("widgets")
    for name in vars(thing)
    if name[0] != "_" and inspect.isroutine(getattr(thing, name)) and callable(getattr(thing, name))
}


@pytest.mark.parametrize("name", PUBLIC | METHODS)
def test_every_argument_result_and_source_is_described(name):
    thing = (PUBLIC | METHODS)[name]
    text, signature = inspect.getdoc(thing), inspect.signature(thing)
    parsed = NumpyDocString(text)
    entries = parsed["Parameters"] or parsed["Attributes"]
    names = [one for entry in entries for one in entry.name.lstrip("*").split(", ")]
    arguments = [one for one in signature.parameters if one[0] != "_" and one != "self"]
    assert names == arguments if parsed["Parameters"] else set(arguments) <= set(names)
    assert all(entry.type and entry.desc for entry in parsed["Parameters"])
    assert not any(entry.desc[0].startswith("As in `") for entry in parsed["Parameters"])
    if not inspect.isclass(thing) and signature.return_annotation is not None:
        assert parsed["Returns"]
    prose = text.partition("\nReferences\n")[0].partition("\nExamples\n")[0]
    for year in re.findall(r"\b(?:19|20)\d\d(?=[);])", prose):
        assert f"({year})" in " ".join(parsed["References"])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs_on_its_own(name, qapp, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
