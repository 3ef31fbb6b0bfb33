"""Write api.md and api/*.md from the code. With --check, only say whether they are up to date.

Signatures and docstrings are read from the source, so that the pages do not depend on the version
of Python or of a library.
"""

import ast
import dataclasses
import enum
import importlib
import inspect
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import burstwave
from burstwave.parameters import Parameters
from burstwave.studies import Study

DOCS = Path(__file__).parent
NOTICE = "<!-- Written by docs/make_reference.py. Edit the docstrings, and run it again. -->"
INTRODUCTION = """\
These are all the public names. Import each from its package, as in `from burstwave.measure import
analyze`; the modules inside a package may change. Times are in ms and rates in Hz, unless a name says
otherwise. A result that does not exist is an [`Absent`](api/burstwave.md#absent), which has a reason.
The arguments of a result's class are also its attributes. For the commands, see
[Running a study](studies.md#the-command-line) and `burstwave --help`."""
WIDTH = 96
Function = ast.FunctionDef
Plain = int | float | str | tuple

undocumented: list[str] = []


def packages(package: ModuleType = burstwave) -> Iterator[ModuleType]:
    yield package
    for name in package.__all__:
        if inspect.ismodule(member := getattr(package, name)) and hasattr(member, "__all__"):
            yield from packages(member)


def members(package: ModuleType) -> dict[str, Any]:
    found = {name: getattr(package, name) for name in sorted(package.__all__, key=str.lower)}
    return {name: member for name, member in found.items() if not inspect.ismodule(member)}


def file_of(package: ModuleType) -> str:
    return f"{package.__name__.removeprefix('burstwave.')}.md"


@cache
def addresses() -> dict[Any, str]:
    """Where each public object is described. Headings that differ only in case get a number."""
    found = {}
    for package in packages():
        seen = []
        for entries in sections(package).values():
            for name, member in entries.items():
                repeats = seen.count(name.lower())
                found[member] = f"{file_of(package)}#{name.lower()}{f'-{repeats}' * bool(repeats)}"
                seen.append(name.lower())
    return found


def sections(package: ModuleType) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {"The studies": {}, "Functions": {}, "Classes": {}}
    for name, member in members(package).items():
        kind = "Classes" if inspect.isclass(member) else "Functions"
        found["The studies" if is_study(member) else kind][name] = member
    return {title: entries for title, entries in found.items() if entries}


def is_study(member: Any) -> bool:
    return inspect.isclass(member) and issubclass(member, Study) and member is not Study


def link(member: Any) -> str:
    return f"[`{member.__name__}`]({addresses()[member]})"


@cache
def statements(module: str) -> list[ast.stmt]:
    return ast.parse(inspect.getsource(importlib.import_module(module))).body


def definition(member: Any) -> Any:
    nodes = statements(member.__module__)
    return [node for node in nodes if getattr(node, "name", None) == member.__name__][-1]


def prose(node: Any, owner: str) -> str:
    if not (text := ast.get_docstring(node)):
        undocumented.append(owner)
    return escaped(text or "")


def escaped(text: str) -> str:
    """Keep Markdown from reading formulas as emphasis or tags. Code stays as it is."""
    parts = re.split(r"(`[^`]*`|\n\n(?: {4}.*\n?)+)", text)
    parts[::2] = [re.sub(r"[*<]|(?<!\w)_", r"\\\g<0>", part) for part in parts[::2]]
    return "".join(parts)


def meaning_of(name: str, module: str) -> str:
    """A type's name, or what it stands for if it is an alias that users cannot import."""
    for node in statements(module):
        for inner in node.body if isinstance(node, ast.If) else [node]:  # As in TYPE_CHECKING.
            match inner:
                case ast.ImportFrom(source, names) if source.startswith("burstwave"):
                    if name in (alias.name for alias in names):
                        return meaning_of(name, source)
                case ast.Assign([ast.Name(target)], value) | ast.AnnAssign(
                    ast.Name(target), _, value
                ):
                    if target == name and isinstance(value, ast.Call):  # A TypeVar.
                        return (
                            annotation(value.keywords[0].value, module) if value.keywords else name
                        )
                    if target == name:
                        return annotation(value, module)
    return name


def annotation(node: ast.expr, module: str) -> str:
    text = node.value if isinstance(getattr(node, "value", None), str) else ast.unparse(node)
    text = re.sub(r"\bNDArray\[[\w.]+\]", "ndarray", text).replace("os.PathLike[str]", "Path")
    text = re.sub(r"^_\w+\['?(.*?)'?\]$", r"\1", text)  # A private descriptor of this type.
    text = re.sub(r"MaskedArray\[.*\]", "MaskedArray", text)
    return re.sub(r"(?<![\w.'])_?[A-Z]\w+", lambda name: meaning_of(name[0], module), text)


def signature(node: Function, function: Any, name: str) -> str:
    """As in the source, without `self`, and with constants replaced by their values."""
    written = {arg.arg: arg for arg in ast.walk(node.args) if isinstance(arg, ast.arg)}
    positional = [*node.args.posonlyargs, *node.args.args]
    defaults = dict(zip(positional[::-1], node.args.defaults[::-1], strict=False))
    defaults |= dict(zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True))
    parts: list[str] = []
    for key, parameter in inspect.signature(function).parameters.items():
        if key in ("self", "cls"):
            continue
        if parameter.kind is parameter.KEYWORD_ONLY and not any(p[0] == "*" for p in parts):
            parts.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        part = f"{stars}{key}: {annotation(written[key].annotation, function.__module__)}"
        if (value := parameter.default) is not parameter.empty:
            is_plain = isinstance(value, Plain)
            part += f" = {repr(value) if is_plain else ast.unparse(defaults[written[key]])}"
        parts.append(part)
    returns = (
        "" if node.name == "__init__" else f" -> {annotation(node.returns, function.__module__)}"
    )
    return call(name, parts, returns)


def fields(name: str, kind: type) -> str:
    """The signature of a dataclass or a named tuple, whose arguments are also its attributes."""
    written = {
        node.target.id: f"{node.target.id}: {annotation(node.annotation, owner.__module__)}"
        for owner in kind.__mro__[::-1]
        if owner.__module__.startswith("burstwave")
        for node in definition(owner).body
        if isinstance(node, ast.AnnAssign)
    }
    parts: list[str] = []
    for key, parameter in inspect.signature(kind).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        value = parameter.default
        default = repr(value) if isinstance(value, Plain | None) else "..."
        if not key.startswith("_"):
            parts.append(written[key] + ("" if value is parameter.empty else f" = {default}"))
    return call(name, [part for part in parts if part != "*" or part is not parts[-1]])


def call(name: str, parts: list[str], returns: str = "") -> str:
    line = f"{name}({', '.join(parts)}){returns}"
    if len(line) <= WIDTH:
        return line
    lines = [""]
    for part in parts:
        if lines[-1] and len(lines[-1]) + len(part) > WIDTH - 6:
            lines.append("")
        lines[-1] += f"{part}, "
    return "\n".join([f"{name}(", *(f"    {line.rstrip()}" for line in lines), f"){returns}"])


def code(text: str) -> str:
    return f"```py\n{text}\n```"


def table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    """Without the columns that are empty throughout."""
    used = [index for index in range(len(header)) if any(row[index] for row in rows)]
    lines = [header, ("---",) * len(header), *rows] if rows else []
    cells = ([" ".join(line[i].split()).replace("|", r"\|") for i in used] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def quoted(names: Any) -> str:
    return ", ".join(f"`{name}`" for name in names)


def setting(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return "unset" if value is None else escaped(str(value))


def parameter_rows(kind: type[Parameters]) -> list[tuple[str, ...]]:
    if not kind.model_fields:
        return []
    required = {
        name: "required" for name, field in kind.model_fields.items() if field.is_required()
    }
    return [
        (row.name, setting(row.value), row.unit, row.allowed, escaped(row.meaning))
        for row in kind.model_construct(**required).describe()
    ]


def parameters(kind: type[Parameters]) -> Iterator[str]:
    """Those that are just as in a public base class are only named."""
    rows, shared = parameter_rows(kind), []
    for base in kind.__mro__[1:]:
        if base in addresses() and (same := [row for row in rows if row in parameter_rows(base)]):
            shared.append(f"As in {link(base)}: {quoted(row[0] for row in same)}.")
            rows = [row for row in rows if row not in same]
    header = ("Parameter", "Default", "Unit", "Allowed", "Meaning")
    yield table(header, [(f"`{name}`", *rest) for name, *rest in rows])
    yield from shared


def quantities(kind: type[Study]) -> str:
    by_unit: dict[str, list[str]] = {}
    for name, unit in kind.units.items():
        by_unit.setdefault(unit or "none", []).append(name)
    return table(("Quantities", "Unit"), [(quoted(names), unit) for unit, names in by_unit.items()])


def body(kind: type) -> dict[str, tuple[ast.stmt, str, str]]:
    """The members of a class and its private bases, each with the string below it and its module."""
    public = [base for base in kind.__mro__[1:] if base in addresses()]
    found = {}
    for owner in kind.__mro__[::-1]:
        if owner.__module__.startswith("burstwave") and not any(
            issubclass(p, owner) for p in public
        ):
            nodes = definition(owner).body
            for node, below in zip(nodes, [*nodes[1:], None], strict=True):
                note = ast.literal_eval(below.value) if isinstance(below, ast.Expr) else ""
                if isinstance(node, Function):
                    found[node.name] = (node, "", owner.__module__)
                elif isinstance(node, ast.AnnAssign):
                    found[node.target.id] = (node, note, owner.__module__)
    return {
        name: (node, note, module)
        for name, (node, note, module) in found.items()
        if not name.startswith(("_", "model_")) or name == "__init__"
        if note or not any(name in body(base) for base in public) or name == "__init__"
    }


def describe_class(name: str, kind: type) -> Iterator[str]:
    own, is_set = body(kind), issubclass(kind, Parameters)
    is_record = False
    if constructor := own.pop("__init__", None):
        yield code(signature(constructor[0], kind.__init__, name))
    elif is_record := dataclasses.is_dataclass(kind) or issubclass(kind, tuple):
        yield code(fields(name, kind))
    yield prose(definition(kind), name)
    if is_study(kind):
        yield f"`{kind.name}` on the command line. Source: {kind.source}."
    elif bases := [link(base) for base in kind.__bases__ if base in addresses()]:
        yield f"Extends {' and '.join(bases)}."
    if issubclass(kind, enum.Enum):
        yield table(("Member", "Value"), [(f"`{item.name}`", item.value) for item in kind])
    if is_set:
        yield from parameters(kind)
    if is_study(kind):
        yield quantities(kind)
    attributes, methods = [], []
    for key, (node, note, module) in own.items():
        if not isinstance(node, Function):
            if note or not (is_record or is_set):
                written = annotation(node.annotation, module)
                attributes.append((f"`{key}`", f"`{written}`", escaped(note)))
        elif any("property" in ast.unparse(decorator) for decorator in node.decorator_list):
            meaning = prose(node, f"{name}.{key}")
            attributes.append((f"`{key}`", f"`{annotation(node.returns, module)}`", meaning))
        else:
            methods.append(code(signature(node, getattr(kind, key), f"{name}.{key}")))
            methods.append(prose(node, f"{name}.{key}"))
    yield table(("Attribute", "Type", "Meaning"), attributes)
    yield from methods


def page(package: ModuleType) -> Iterator[str]:
    yield from (NOTICE, f"# {package.__name__}", escaped(inspect.cleandoc(package.__doc__)))
    for title, entries in sections(package).items():
        yield f"**{title}:** {', '.join(map(link, entries.values()))}"
    for title, entries in sections(package).items():
        yield f"## {title}"
        for name, member in entries.items():
            yield f"### {name}"
            if inspect.isclass(member):
                yield from describe_class(name, member)
            else:
                yield code(signature(definition(member), member, name))
                yield prose(definition(member), name)


def index() -> Iterator[str]:
    yield from (NOTICE, "# API reference", INTRODUCTION)
    rows = [
        (f"[`{package.__name__}`](api/{file_of(package)})", package.__doc__.splitlines()[0])
        for package in packages()
    ]
    yield table(("Package", "Subject"), rows)


def main() -> None:
    parts = {DOCS / "api" / file_of(package): page(package) for package in packages()}
    parts[DOCS / "api.md"] = index()
    texts = {path: "\n\n".join(filter(None, part)) + "\n" for path, part in parts.items()}
    present = {
        path: path.read_text("utf-8") for path in (*DOCS.glob("api/*"), *DOCS.glob("api.md"))
    }
    if "--check" not in sys.argv:
        (DOCS / "api").mkdir(exist_ok=True)
        for path in present.keys() - texts.keys():
            path.unlink()
        for path, text in texts.items():
            path.write_text(text, "utf-8")
    elif stale := sorted({path.name for path, _ in texts.items() ^ present.items()}):
        sys.exit(f"Out of date: {', '.join(stale)}. Run `python docs/make_reference.py`.")
    if undocumented:
        sys.exit(f"These public names have no docstring: {', '.join(undocumented)}.")


if __name__ == "__main__":
    main()
