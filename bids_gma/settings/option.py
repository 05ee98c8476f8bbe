"""How a field of a settings class declares an option.

Parsing, ``--help``, config files, sidecars, fingerprints, the manual's table and the Boutiques
descriptor all follow from that declaration.
"""

import dataclasses
import enum
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass
from typing import Any, TypeVar

from bids_gma.distinct import distinct

_T = TypeVar("_T")


class Takes(enum.Enum):
    """How many values an option takes. With any but ``ONE`` its value is a tuple."""

    ONE = enum.auto()  # given twice, it keeps the last
    FIXED = enum.auto()  # one for each word of the metavar
    SEVERAL = enum.auto()  # --ignore a b
    REPEATED = enum.auto()  # --mediator a --mediator b, which cannot swallow BIDS_DIR


@dataclass(frozen=True)
class Option:
    """One option. With a boolean default it is a switch, which turns the default over.

    ``parse`` checks and converts the text of one value, and ``str`` must turn the result back.
    """

    field: str
    default: Any
    help: str
    metavar: str | None = None
    parse: Callable[[str], Any] = str
    choices: tuple[str, ...] | None = None
    takes: Takes = Takes.ONE
    spellings: str = ""  # the flags, the main one first, unless it is only the field's name
    unset: str = ""  # what --help gives as the default, if not the default itself
    none: str | None = None  # the word that stands for None
    finish: Callable[[Any], Any] | None = None  # checks or orders the values together
    essence: Callable[[Any], Any] | None = None  # the part of one value that changes the numbers
    sidecar_key: str = ""  # in a participant's Settings, unless it is the field in CamelCase
    logged: bool = True  # in the config file that repeats a run

    @property
    def flags(self) -> list[str]:
        """The flags, the main one first."""
        return self.spellings.split() or [f"--{self.field.replace('_', '-')}"]

    @property
    def key(self) -> str:
        """The name in a config file."""
        return self.flags[0].removeprefix("--").replace("-", "_")

    @property
    def is_switch(self) -> bool:
        """Whether it takes no value."""
        return isinstance(self.default, bool)

    @property
    def shown_default(self) -> str:
        """The default, in words."""
        if self.default is MISSING:
            return self.unset or "required"
        if self.unset:
            return self.unset
        if self.is_switch:
            return "off"
        plain = self.plain(self.default)
        if plain is None:
            return "none"
        words = plain if isinstance(plain, list) else [plain]
        return " ".join(map(_word, words)) or "none"

    def convert(self, text: str) -> Any:
        """Read one value."""
        return None if text == self.none else self.parse(text)

    def value(self, given: Any) -> Any:
        """Make the field's value from what was typed."""
        if self.is_switch:
            return given != self.default
        if self.takes is Takes.FIXED:
            given = tuple(given)
        elif self.takes is not Takes.ONE:
            given = tuple(distinct(given))
        return self.finish(given) if self.finish else given

    def plain(self, value: Any) -> Any:
        """Give a value in the types of TOML and JSON."""
        if type(value) in (list, tuple):
            return [self.plain(item) for item in value]
        if value is None:
            return self.none
        return value if isinstance(value, int | float) else str(value)

    def restored(self, plain: Any) -> Any:
        """Invert ``plain``."""
        if plain is None or self.is_switch:
            return plain
        if isinstance(plain, list):
            return tuple(self.convert(str(item)) for item in plain)
        return self.convert(str(plain))

    def spelled(self, value: Any) -> str:
        """Spell a value so that two that give the same numbers read the same."""
        if self.is_switch:
            return "on" if value != self.default else "off"
        several = type(value) is tuple
        items = list(value) if several else [value]
        if self.essence:
            items = [self.essence(item) for item in items]
        words = [_word(word) for word in self.plain(items) if word is not None]
        if self.takes is Takes.SEVERAL or (several and self.takes is Takes.REPEATED):
            words = [repr(word) for word in sorted(set(words))]
        return " ".join(words) or ("none" if several else "not given")


def _word(value: str | float) -> str:
    return value if isinstance(value, str) else str(value + 0).removesuffix(".0")


def option(default: Any, help: str, metavar: str | None = None, **details: Any) -> Any:
    """Declare a field as an option. ``details`` are the other fields of ``Option``."""
    declared = Option("", default, help, metavar, **details)
    return dataclasses.field(default=default, metadata={"option": declared})


def options_of(section: type) -> tuple[Option, ...]:
    """List the options that a settings class declares."""
    fields = (field for field in dataclasses.fields(section) if field.metadata)
    return tuple(dataclasses.replace(each.metadata["option"], field=each.name) for each in fields)


def typed(section: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Give the values of a section's fields that ``given`` sets, by their config keys."""
    found = (each for each in options_of(section) if each.key in given)
    return {each.field: each.value(given[each.key]) for each in found}


def restored(section: type[_T], stored: Mapping[str, Any]) -> _T:
    """Make a section from the options that a sidecar holds by config key, and the defaults."""
    found = (each for each in options_of(section) if each.key in stored)
    return section(**{each.field: each.restored(stored[each.key]) for each in found})


def words_of(section: Any, *fields: str) -> list[str]:
    """Spell, as a command line, those of a section's ``fields`` (or all) that are not defaults."""
    words = []
    for each in options_of(type(section)):
        value, flag = getattr(section, each.field), each.flags[0]
        if value == each.default or (fields and each.field not in fields):
            continue
        texts = [_word(x) for x in each.plain(value if type(value) is tuple else [value])]
        if each.is_switch:
            words.append(flag)
        elif each.takes in (Takes.SEVERAL, Takes.FIXED):
            words += [flag, *texts]
        else:
            for text in texts:
                if text.startswith("-"):  # on its own, it would be taken for a flag
                    words.append(f"{flag}={text}")
                else:
                    words += [flag, text]
    return words


def build(section: type[_T], given: Mapping[str, Any], **fixed: Any) -> _T:
    """Make a section from the options given, and the defaults."""
    return section(**typed(section, given) | fixed)
