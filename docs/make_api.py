"""Write docs/api.md from the package's docstrings:  python docs/make_api.py

Whatever is public and unexplained is listed, and the exit status is then 1.
"""

from __future__ import annotations

import ast
import dataclasses
import inspect
import pkgutil
import re
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import griffe

import chspectral as ch
from chspectral.cli import exit_status

PAGE = Path(__file__).with_name("api.md")
HEAD = """# Python interface

<!-- Made from the docstrings by `python docs/make_api.py`. Edit those, not this page. -->

Everything is reached from one import. The names on this page keep working from release to release;
all others are private. [The model](model.md) explains the terms.

```python
import chspectral as ch
```"""
TYPES = "These names stand for types on this page, and are not exported."
INTRODUCTIONS = {
    "Model": "",
    "Problems": "A subclass may override what all share: see [your own equation](own-problems.md).",
    "Studies": "",
    "Results": "",
    "Files and pictures": "",
}
HOMES = {"model": "Model", "problems": "Problems", "studies": "Studies"}
SHARED = {"Problems": "problems.base.Problem", "Results": "results.base.Result"}
"""The bases whose members are given once, at the head of a section."""
ORDER = """
    EvolutionProblem TravellingWaveProblem StabilityProblem PeriodicOrbitProblem ReducedProblem
    shoot cross_validate continue_branch follow_branch switch_branch continue_bifurcation
    neutral_curves Profile Run Wave Spectrum Dispersion Branch ContinuedWave BranchPoint
    Bifurcation Curve Curves CurvePoint Waves CountedWave Orbit FloquetSpectrum FloquetCurve
    OrbitBranch OrbitPoint plot load open read_profile
""".split()  # noqa: SIM905
"""These come first in their sections."""
PRIVATE = {
    *("coefficients", "compiled", "facts", "formula", "from_dataset", "function"),
    *("has_profile", "linearisation", "ranges", "refined", "setup", "tangent"),
    *("place", "search", "modes_across", "of_modes", "of_values", "on_grid"),
    "put_on_symmetric_branch",
    "ContinuedWave.wavenumbers",
    *("ContinuedWave.equation", "ContinuedWave.spectrum", "Waves.equation"),
    *("Orbit.cycle", "FloquetSpectrum.logs", "FloquetSpectrum.moves"),
    *("OrbitPoint.bounds", "OrbitPoint.equation", "OrbitPoint.marks", "OrbitPoint.shooting"),
}
"""Members that other parts of the package use, and that are not promised to users."""
SPELLED = {
    "End": "str",
    "SpectrumT": "Spectrum | FloquetSpectrum",
    "CurveT": "Dispersion | FloquetCurve",
}
"""Types that a user knows by another name."""
POINTS = {"Branch": "BranchPoint", "OrbitBranch": "OrbitPoint"}
"""What the type variable P stands for, in each kind of branch."""
Argument = tuple[str, str]


class Reference:
    """The page, as `text`, and the names of what is `unexplained` on it."""

    def __init__(self, root: Path = PAGE.parents[1]) -> None:
        self.package: Any = griffe.load("chspectral", search_paths=[root], try_relative_path=False)
        self.unexplained: list[str] = []
        self._other_types: dict[str, Any] = {}
        public = {name: _target(self.package[name]) for name in dir(ch)}
        errors = {n: x for n, x in public.items() if x.module.name == "errors"}
        modules = {n: x for n, x in public.items() if x.is_module}
        rest = {n: x for n, x in public.items() if n not in errors | modules}
        self._classes = {x.path: x for x in rest.values() if x.is_class}
        for item in rest.values():
            self._find_results(item)
        sections: dict[str, dict[str, Any]] = {title: {} for title in INTRODUCTIONS}
        for name, item in (rest | {x.name: x for x in self._classes.values()}).items():
            home = "problems" if name == "shoot" else item.path.split(".")[1]
            title = HOMES.get(home, "Files and pictures")
            sections["Results" if _is_result(item) else title][name] = item
        blocks = [HEAD]
        for title, items in sections.items():
            blocks += [f"## {title}", *self._section(title, items)]
        for name, module in modules.items():
            blocks += [f"## `ch.{name}`", *self._module(module)]
        blocks += ["## Errors", self._errors(errors), "## Types", TYPES, self._glossary()]
        self.text = "\n\n".join(filter(None, blocks)) + "\n"

    def _find_results(self, item: Any) -> None:
        """Add the classes that `item` gives back, and those that they give in turn."""
        members = _members(item) if item.is_class else [item]
        types = [x.annotation for x in members] + list(getattr(item, "bases", ()))
        for path in (path for annotation in types for path in _our_names(annotation)):
            if not re.match(r"chspectral\.(results|studies)\.(?!(base|any_branch)\.)", path):
                continue
            found = _target(self.package[path.partition(".")[2]])
            if found.is_class and found.path not in self._classes and _members(found):
                self._classes[found.path] = found
                self._find_results(found)

    def _section(self, title: str, items: dict[str, Any]) -> Iterator[str]:
        yield INTRODUCTIONS[title]
        shared = self.package[SHARED[title]] if title in SHARED else None
        if shared:
            yield _prose(shared) if title == "Results" else ""
            yield self._table(shared, _members(shared))
        given = {member.name for member in _members(shared)} if shared else set()
        for name, item in sorted(items.items(), key=lambda pair: _place(pair[0])):
            yield f"### {name}"
            parents = [x for x in item.mro() if x.path in self._classes] if item.is_class else []
            if not _is_result(item):
                yield from self._in_full(name, item)
            else:
                also = f" It has all that a {_link(parents[0].name)} has." if parents else ""
                yield _wrapped(self._summary(item) + also)
            if item.is_class:
                inherited = {member.name for x in parents for member in _members(x)} - {"solve"}
                members = [x for x in _members(item) if x.name not in given | inherited]
                long = [x for x in members if title == "Problems" and x.is_function]
                yield self._table(item, [x for x in members if x not in long])
                for method in long:
                    yield from self._in_full(f"{name}.{method.name}", method)
                yield self._example(item)

    def _in_full(self, name: str, item: Any) -> Iterator[str]:
        call = f"**`{_signature(name, item)}`**"
        if item.is_function:
            call += f" → {self._type(item, item.returns)}"
        raised = [f"Raises `{n}` {text[0].lower()}{text[1:]}" for n, text in _items(item, "raises")]
        yield _wrapped(" ".join([f"{call}.", self._summary(item), *raised]))
        yield _bullets(self._arguments(item))

    def _example(self, item: Any) -> str:
        """The code under "Example:", which the tests of the manual run."""
        notes = _parts(item, "admonition")
        code = "\n".join(note.description for note in notes if note.kind == "example")
        if not code:
            self.unexplained.append(f"{item.path}, by an example")
        return f"```python\n{code}\n```"

    def _type(self, item: Any, annotation: Any, owner: str = "") -> str:
        """The type in words, with a link from each of our own names to where it is explained."""
        if annotation is None:
            self.unexplained.append(f"{item.path}, by a type")
            return ""
        spelled = SPELLED | {"P": POINTS.get(owner, "")}
        for path in _our_names(annotation):
            found = _target(self.package[path.partition(".")[2]])
            if found.path not in self._classes and found.name not in spelled:
                self._other_types[found.name] = found
        text = re.sub(r"\w+", lambda word: spelled.get(word[0], word[0]), str(annotation))
        text = text.replace(" | ", " or ").replace("[", r"\[").replace("]", r"\]")
        links = {name: f"[{name}](#types)" for name in self._other_types}
        links |= {x.name: _link(x.name) for x in self._classes.values()}
        return re.sub(r"\w+", lambda word: links.get(word[0], word[0]), text)

    def _glossary(self) -> str:
        rows = []
        for name, item in sorted(self._other_types.items()):
            first_paragraph, *_ = self._summary(item).split("\n\n")
            rows.append((f"`{name}`", first_paragraph))
        return _rows(("type", "is"), rows)

    def _table(self, owner: Any, members: list[Any], given: Iterable[Argument] = ()) -> str:
        rows, prefix = [], "" if owner.is_module else "."
        listed = dict(x for c in _lineage(owner)[::-1] for x in _items(c, "attributes"))
        real = {member.name for member in _members(owner)} | _hidden(owner)
        self.unexplained += [f"{owner.path}.{name}, which is gone" for name in listed.keys() - real]
        listed = dict(_items(owner, "parameters")) | listed
        for member in members:
            name, text = prefix + member.name, listed.get(member.name) or self._summary(member)
            if member.is_function:
                name = _signature(name, member)
                own = [x for x in self._arguments(member) if x not in given]
                text += "".join(f" {argument}: {meaning}" for argument, meaning in own)
            rows.append((f"`{name}`", self._type(member, member.annotation, owner.name), text))
        return _rows(("function" if owner.is_module else "member", "gives", "meaning"), rows)

    def _module(self, module: Any) -> Iterator[str]:
        functions = [_target(module[name]) for name in module.exports]
        counts = Counter(x for function in functions for x in self._arguments(function))
        common = [argument for argument, count in counts.items() if count > len(functions) / 3]
        yield _wrapped(_prose(module))
        yield _bullets(common)
        yield self._table(module, functions, common)

    def _errors(self, errors: dict[str, Any]) -> str:
        rows = []
        for name, item in sorted(errors.items(), key=lambda pair: pair[1].lineno):
            kind = getattr(ch, name)
            held = "".join(f" `{n}`: {text}" for n, text in _items(item, "attributes"))
            bases = ", ".join(f"`{base.__name__}`" for base in kind.__bases__)
            status = "" if issubclass(kind, Warning) else str(exit_status(kind))
            rows.append((f"`{name}`", bases, self._summary(item) + held, status))
        return _rows(("error", "is a", "meaning", "exit status"), rows)

    def _summary(self, item: Any) -> str:
        if not (text := _prose(item)):
            self.unexplained.append(item.path)
        return text

    def _arguments(self, item: Any) -> list[Argument]:
        """The name of each with its type, and its meaning."""
        arguments = _items(item, "parameters")
        explained = {name.lstrip("*") for name, _ in arguments}
        real = {parameter.name for parameter in item.parameters} - {"self", "cls"}
        self.unexplained += [f"{item.path}({name})" for name in sorted(real ^ explained)]
        return [
            (f"`{name}` ({self._type(item, item.parameters[name].annotation)})", text)
            for name, text in arguments
            if name.lstrip("*") in real
        ]


def _target(item: Any) -> Any:
    return item.final_target if item.is_alias else item


def _our_names(annotation: Any) -> list[str]:
    """The full names of what a type mentions from our package."""
    parts = annotation.iterate() if isinstance(annotation, griffe.Expr) else ()
    paths = [getattr(part, "canonical_path", "") for part in parts]
    return [path for path in paths if path.startswith("chspectral.")]


def _place(name: str) -> int:
    return ORDER.index(name) if name in ORDER else len(ORDER)


def _is_result(item: Any) -> bool:
    return item.is_class and item.path.split(".")[1] in ("results", "studies")


def _lineage(item: Any) -> list[Any]:
    return [item, *item.mro()] if item.is_class else []


def _members(item: Any) -> list[Any]:
    """The public members of a class, but for those that its arguments already explain."""
    found: dict[str, Any] = {}
    for base in _lineage(item)[::-1]:
        for node in ast.walk(ast.parse(textwrap.dedent(base.source))):  # griffe misses a, b = ...
            match node:
                case ast.Attribute(ast.Name("self"), name, ast.Store()):
                    found.setdefault(name, griffe.Attribute(name, parent=base))
        found |= {name: _target(member) for name, member in base.members.items()}
    members = [x for name, x in found.items() if name[0] != "_" and name not in _hidden(item)]
    return sorted(members, key=lambda member: member.is_function)


def _hidden(item: Any) -> set[str]:
    """A result's arguments are not shown, but those of any other class explain its attributes."""
    makers = [] if _is_result(item) else _lineage(item)
    arguments = {name for base in makers for name, _ in _items(base, "parameters")}
    private = {name.removeprefix(f"{base.name}.") for base in _lineage(item) for name in PRIVATE}
    return private | arguments


def _parts(item: Any, kind: str) -> list[Any]:
    parts = item.docstring.parse("google", warnings=False) if item.docstring else []
    return [part.value for part in parts if part.kind.value == kind]


def _prose(item: Any) -> str:
    return "\n\n".join(_parts(item, "text"))


def _items(item: Any, kind: str) -> list[Argument]:
    """The names under a heading such as "Args:", each with its text."""
    return [
        (str(x.annotation) if kind == "raises" else x.name, " ".join(x.description.split()))
        for part in _parts(item, kind)
        for x in part
    ]


def _signature(name: str, item: Any) -> str:
    path = item.path + ".__init__" * item.is_class
    live = inspect.signature(pkgutil.resolve_name(path))  # defaults by value, not by name
    bare = [x.replace(annotation=x.empty) for n, x in live.parameters.items() if n != "self"]
    owner = pkgutil.resolve_name(item.path)
    if dataclasses.is_dataclass(owner):  # show what a factory makes
        factories = {field.name: field.default_factory for field in dataclasses.fields(owner)}
        for place, parameter in enumerate(bare):
            if callable(factory := factories.get(parameter.name)):
                bare[place] = parameter.replace(default=factory())
    return name + str(inspect.Signature(bare)).replace("'", '"')


def _link(name: str) -> str:
    return f"[{name}](#{name.lower()})"


def _wrapped(text: str, indent: str = "") -> str:
    text = " ".join(text.split())
    return textwrap.fill(
        text, 120, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )


def _bullets(arguments: list[Argument]) -> str:
    return "\n".join(_wrapped(f"- {name}: {text}", "  ") for name, text in arguments)


def _rows(headings: tuple[str, ...], rows: list[Any]) -> str:
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows]
    lines = [f"| {' | '.join(row)} |" for row in (headings, *cells)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]]) if rows else ""


if __name__ == "__main__":
    reference = Reference()
    PAGE.write_text(reference.text, encoding="utf-8")
    sys.exit(
        "\n  ".join(["Explain these:", *reference.unexplained]) if reference.unexplained else 0
    )
