"""The recipes and the citation file repeat facts of the package, and must not fall behind."""

import re
import tomllib

import pytest

from fiona_py import __version__
from fiona_py.cli.correct import command
from tests.support import PROJECT

CONDA_NAMES = {"isal": "python-isal", "matplotlib": "matplotlib-base"}


@pytest.mark.parametrize(
    ("path", "line"),
    [
        ("CITATION.cff", "version: {}\n"),
        ("packaging/conda/meta.yaml", 'set version = "{}"'),
        ("packaging/nextflow/fionapy/correct/environment.yml", "fiona-py={}\n"),
        ("packaging/nextflow/fionapy/correct/main.nf", "'fiona-py:{}'"),
        ("packaging/nextflow/fionapy/correct/tests/main.nf.test.snap", '"{}"'),
        ("docs/install.md", "--tag fiona-py:{} "),
        ("CHANGELOG.md", "## {}\n"),
    ],
)
def test_the_version_is_the_packages(path, line):
    assert line.format(__version__) in (PROJECT / path).read_text()


def test_the_conda_recipe_has_the_packages_commands_and_dependencies():
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    declared = [re.match(r"([\w.-]+)(>=[\d.]+)", line).groups() for line in project["dependencies"]]
    expected = {f"{CONDA_NAMES.get(name, name)} {bound}" for name, bound in declared}
    recipe = (PROJECT / "packaging/conda/meta.yaml").read_text()
    listed = re.findall(r"- (.+)", recipe.split("  run:\n")[1].split("\n\n")[0])
    assert set(listed) == expected | {f"python {project['requires-python']}"}
    assert dict(re.findall(r"- (\S+) = (\S+)", recipe)) == project["scripts"]


def test_the_workflow_recipes_use_flags_that_exist():
    module = (PROJECT / "packaging/nextflow/fionapy/correct/main.nf").read_text()
    rule = (PROJECT / "docs/cluster.md").read_text().split("rule correct:")[1].split("```")[0]
    used = set(re.findall(r"--[a-z-]+", module.split("script:")[1] + rule))
    assert "--sample-name" in used
    assert used <= {name for option in command.params for name in option.opts}
