"""What to build: model texts and NESTML's options."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from burstwave import nestml_models
from burstwave.errors import InputError, suggest
from burstwave.text import read_source

_BUNDLED = Path(nestml_models.__file__).resolve().parent


@dataclass(frozen=True)
class Source:
    """A model file, read once so that the text that is hashed is the text that is built."""

    path: Path
    text: str

    @property
    def model_name(self) -> str:
        match = re.search(r"^model\s+(\w+)", self.text, re.MULTILINE)
        return match[1] if match else self.path.stem

    def declares(self, name: str) -> bool:
        return re.search(rf"^\s+{name}\s+[\w<]", self.text, re.MULTILINE) is not None


@dataclass(frozen=True)
class Recipe:
    sources: tuple[Source, ...]
    options: Mapping[str, Any]
    suffix: str
    tuned: bool

    def identity(self) -> list[str]:
        """Everything in the recipe that can change the binary."""
        try:
            parts = [json.dumps(self.options, sort_keys=True), self.suffix, str(self.tuned)]
        except TypeError as error:
            raise InputError(f"options must hold only text, numbers and lists: {error}.") from None
        templates = Path(self.options.get("templates", {}).get("path", ""))
        if templates.is_absolute():
            parts += [read_source(path) for path in sorted(templates.rglob("*.jinja2"))]
        return parts + [source.text for source in self.sources]


def bundled_models() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.nestml"))


def make_recipe(
    model: str | os.PathLike[str],
    synapse: str | os.PathLike[str] | None,
    options: Mapping[str, Any],
    suffix: str,
    tuned: bool = True,
) -> Recipe:
    """Read the files, and fill in the options that they imply; the caller's `options` win."""
    if not re.fullmatch(r"\w*", suffix, re.ASCII):
        raise InputError(f"suffix = {suffix!r} may hold only letters, digits and underscores.")
    sources = [_read(model)]
    implied = _options_in_comments(sources[0])
    if synapse is not None:
        sources.append(_read(synapse))
        implied |= _synapse_options(sources[1]) | _pairing_options(*sources)
    elif sources[0].model_name.endswith("synapse"):
        implied |= _synapse_options(sources[0])
    merged = implied | dict(options)
    # NESTML runs in another folder, so a path from this one must be made absolute.
    templates = merged.get("templates", {})
    if "path" in templates and Path(templates["path"]).is_dir():
        merged["templates"] = {**templates, "path": str(Path(templates["path"]).absolute())}
    return Recipe(tuple(sources), merged, suffix, bool(tuned))


def _read(model: str | os.PathLike[str]) -> Source:
    path = Path(model).expanduser()
    if isinstance(model, str) and model in bundled_models():
        path = _BUNDLED / f"{model}.nestml"
    elif not path.exists() and not path.suffix and len(path.parts) <= 1:
        raise InputError(
            f"There is no bundled model {str(model)!r}. {suggest(str(model), bundled_models())} "
            "For a model of your own, give the path of its .nestml file."
        )
    return Source(path, read_source(path))


def _options_in_comments(source: Source) -> dict[str, Any]:
    """A model that needs certain options states them as `# options: {JSON object}`."""
    options: dict[str, Any] = {}
    for match in re.finditer(r"^# options: (\{.*)$", source.text, re.MULTILINE):
        try:
            options |= json.loads(match[1])
        except json.JSONDecodeError as error:
            line = source.text.count("\n", 0, match.start()) + 1
            raise InputError(f"{source.path}:{line}: options are not JSON: {error.msg}.") from None
    return options


def _synapse_options(synapse: Source) -> dict[str, Any]:
    """The names that NESTML's own synapses use for the weight and the delay."""
    name = synapse.model_name
    options: dict[str, Any] = {"synapse_models": [name]}
    for option, variable in (("weight_variable", "w"), ("delay_variable", "d")):
        if synapse.declares(variable):
            options[option] = {name: variable}
    return options


def _pairing_options(neuron: Source, synapse: Source) -> dict[str, Any]:
    ports = {"post_ports": ["post_spikes"] if synapse.declares("post_spikes") else []}
    pair = {"neuron": neuron.model_name, "synapses": {synapse.model_name: ports}}
    return {"neuron_synapse_pairs": [pair]}
