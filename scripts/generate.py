"""Write the files that follow from the declarations of options and warnings."""

from __future__ import annotations

import json
from dataclasses import MISSING
from pathlib import Path
from typing import Any, get_type_hints

from bids_gma.cli.parser import LEVELS, build_parser
from bids_gma.errors import GmaError
from bids_gma.findings.catalogue import CODES
from bids_gma.findings.finding import Stakes
from bids_gma.settings.option import Option, Takes, options_of
from bids_gma.settings.sections import OPTIONS, SECTIONS
from bids_gma.version import __version__

ROOT = Path(__file__).resolve().parents[1]
DESCRIPTOR = ROOT / "boutiques" / "bids-gma.json"
_NOTICE = "<!-- Written by scripts/generate.py. -->"
_STAKES = {
    Stakes.CONCLUSION: "Warnings that can change your conclusion",
    Stakes.NUMBERS: "Warnings to check before you trust the numbers",
    Stakes.NOTE: "Notes for your methods section",
}


def generated() -> dict[Path, str]:
    """Give each file's text."""
    return {
        DESCRIPTOR: descriptor_text(),
        ROOT / "docs" / "options.md": options_text(),
        ROOT / "docs" / "warnings.md": warnings_text(),
    }


def options_text() -> str:
    """List every option, as ``--help`` does."""
    lines = [_NOTICE, "# Options", "", "[Usage](usage.md) says how to give them."]
    for section, title in SECTIONS.items():
        lines += ["", f"## {title[0].upper()}{title[1:]}", "", "| option | default | meaning |"]
        lines += ["|---|---|---|"]
        for option in options_of(section):
            usage = _usage(option)
            flags = ", ".join(f"`{flag}`" for flag in (usage, *option.flags[1:]))
            default = "" if option.is_switch else _escaped(option.shown_default)
            lines.append(f"| {flags} | {default} | {_escaped(option.help)} |")
    return "\n".join(lines) + "\n"


def _usage(option: Option) -> str:
    usage = option.flags[0]
    if option.metavar:
        usage += f" {option.metavar}"
    elif option.choices:
        usage += " {" + ",".join(option.choices) + "}"
    if option.takes is Takes.SEVERAL:
        usage += "…"
    return usage


def warnings_text() -> str:
    """List every warning's code, the gravest first."""
    lines = [_NOTICE, "# Warnings", "", "Sidecars give these codes in `WarningCodes`."]
    for stakes, title in _STAKES.items():
        rows = []
        for name, code in CODES.items():
            if code.stakes is stakes:
                rows.append(f"| `{name}` | {_escaped(code.summary)} |")
        if rows:
            lines += ["", f"## {title}", "", "| code | meaning |", "|---|---|", *rows]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    return text.translate({ord(mark): f"\\{mark}" for mark in "|*<"})


def descriptor_text() -> str:
    """Describe the ``bids-gma`` on PATH. There is no published image for it to name."""
    parser = build_parser()
    helps = {action.dest: str(action.help) for action in parser._actions}
    inputs = [
        _input("bids_dir", helps, {"type": "File"}),
        # Not a File, which would have to exist.
        _input("output_dir", helps, {"type": "String"}),
        _input("analysis_level", helps, {"type": "String", "value-choices": LEVELS}),
    ]
    for option in OPTIONS:
        fields = _option(option)
        if option.takes is Takes.REPEATED and option.default is MISSING:
            # Invocations give one mediator and one outcome as text, which a list would refuse.
            one = {key: fields[key] for key in ("command-line-flag", "optional", "type")}
            further = {f"more_{option.key}": f"further values of {option.flags[0]}"}
            inputs.append(_input(option.key, helps, one))
            inputs.append(_input(f"more_{option.key}", further, fields))
        else:
            inputs.append(_input(option.key, helps, fields))
    groups = []
    for number, (section, title) in enumerate(SECTIONS.items(), 1):
        members = [option.key for option in options_of(section)]
        groups.append({"id": f"section_{number}", "name": title, "members": members})
    error_codes = []
    for error in GmaError.__subclasses__():
        if error.__module__ == GmaError.__module__ and error.__doc__:
            description = error.__doc__.replace("``", "")
            error_codes.append({"code": error.exit_code, "description": description})
    descriptor = {
        "name": parser.prog,
        "tool-version": __version__,
        "schema-version": "0.5",
        "description": " ".join(str(parser.description).split()),
        "command-line": " ".join([parser.prog, *(each["value-key"] for each in inputs)]),
        "inputs": inputs,
        "groups": groups,
        "output-files": [
            {"id": "results", "name": "BIDS derivatives", "path-template": "[OUTPUT_DIR]"}
        ],
        "error-codes": error_codes,
        "tags": {"application-type": "bids", "domain": ["neuroinformatics", "fmri"]},
    }
    return json.dumps(descriptor, indent=2) + "\n"


def _input(key: str, helps: dict[str, str], fields: dict[str, Any]) -> dict[str, Any]:
    name = key.replace("_", " ")
    common = {"id": key, "name": name, "description": helps[key], "value-key": f"[{key.upper()}]"}
    return common | fields


def _option(option: Option) -> dict[str, Any]:
    # No default-value: Boutiques would type it, and what is typed overrides --config-file.
    fields: dict[str, Any] = {"command-line-flag": option.flags[0], "optional": True}
    if option.is_switch:
        return fields | {"type": "Flag"}
    kind = str if option.none else get_type_hints(option.parse).get("return", str)
    fields["type"] = {Path: "File", int: "Number", float: "Number"}.get(kind, "String")
    if kind is int:
        fields["integer"] = True
    if option.choices:
        fields["value-choices"] = option.choices
    if option.takes is not Takes.ONE:
        fields["list"] = True
    if option.takes is Takes.REPEATED:
        fields["list-separator"] = f" {option.flags[0]} "
    if option.takes is Takes.FIXED:
        n_values = len(str(option.metavar).split())
        fields["min-list-entries"] = fields["max-list-entries"] = n_values
    return fields


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
