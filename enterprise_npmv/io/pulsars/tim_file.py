"""The TOAs of a tim file and of those that it includes, and their text for PINT.

PINT guesses each line's format from its first characters, and takes some free-format TOAs for fixed-format ones or
for commands. So the lines are parsed here, and written out again in the one way that it cannot mistake.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

from ..._validation import listing
from ..._warn import warn
from ..opening import read_text

__all__ = ["TimFile", "Toa", "included_files"]

_MAX_CHARACTERS = 200_000_000  # some 600,000 TOAs, ten times those of any pulsar so far
_MAX_INCLUDE_DEPTH = 20
_INCLUDE = re.compile(r"(?im)^[ \t]*INCLUDE[ \t]+(\S+)")
_NUMBER = r"\+?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?"
_FREE_FORMAT = re.compile(rf"\s*\S+\s+({_NUMBER}|inf)\s+\d+(\.\d*)?\s+{_NUMBER}\s+[\w@][\w-]*(\s|$)")
_FIXED_FORMAT = re.compile(r"[0-9a-z@] .{22}.{0,19}\.| .{40}\.")  # Princeton's and Parkes'
_FLAG = re.compile(r"-+[A-Za-z_].*")
# The commands that hold for the TOAs below them, with their values at the start.
_SETTINGS = {"TIME": 0.0, "EFAC": 1.0, "EQUAD": 0.0, "EMIN": 0.0, "EMAX": 1e300, "FMIN": 0.0, "FMAX": 1e300}
_PASSED_ON = ("INFO", "JUMP", "PHASE", "PHA1", "PHA2")
_WITHOUT_EFFECT = ("FORMAT", "MODE", "TRACK", "PROFILE_DIR", "DITHER", "EMAP", "SEARCH", "SIM", "ZAWGT")
_CHANGING_ERRORS = ("SIGMA", "ESET", "EFLOOR", "GLOBAL_EFAC", "T2EFAC", "T2EQUAD")
_COMMANDS = (*_SETTINGS, *_PASSED_ON, *_WITHOUT_EFFECT, *_CHANGING_ERRORS, "INCLUDE", "SKIP", "NOSKIP", "END")
_TIME_FLAGS = ("-to", "-addsat")
_RESERVED_FLAGS = ("-error", "-freq", "-scale", "-MJD", "-flags", "-obs", "-name", "-format")


@dataclass
class Toa:
    """A free-format TOA's five columns and flags, or a fixed-format line as the only column."""

    columns: list[str]
    flags: list[tuple[str, str]]
    settings: dict[str, float]
    commands: list[str] = field(default_factory=list)  # those above it that PINT follows itself


class TimFile:
    """The TOAs that a tim file's commands leave in use.

    With `by_tempo2`, tempo2's rules hold where they differ from those of tempo and PINT: a command ends with its
    file, any line that begins with C is a comment, and a line that is neither a TOA nor a command is passed over.
    """

    def __init__(self, path: Path, by_tempo2: bool) -> None:
        self.toas: list[Toa] = []
        self._by_tempo2 = by_tempo2
        self._files: set[Path] = set()
        self._commands: list[str] = []
        self._passed_over: list[str] = []
        self._read(path, dict(_SETTINGS), False, 0)
        if not self.toas:
            hint = f"; {self._passed_over[0]} is not one" if self._passed_over else ""
            raise ValueError(f"{path} holds no TOAs{hint}; give a tim file in tempo2's FORMAT 1")
        if self._passed_over:
            warn(
                f"passed over {listing(self._passed_over, 3)}, as tempo2 would: such a line is neither a TOA nor a "
                "command, or it begins with C, which makes it a comment"
            )

    def for_pint(self) -> str:
        """Return the text of one file with all the TOAs."""
        lines, current = ["FORMAT 1"], _SETTINGS
        for toa in self.toas:
            wanted = dict(toa.settings)
            if self._by_tempo2:  # there EFAC scales EQUAD too
                wanted["EQUAD"] *= wanted["EFAC"]
            steps = wanted | {"TIME": wanted["TIME"] - current["TIME"]}
            lines += [*toa.commands, *(f"{name} {steps[name]!r}" for name in wanted if wanted[name] != current[name])]
            lines.append(" ".join([*toa.columns, *(word for flag in toa.flags for word in flag)]))
            current = wanted
        return "\n".join(lines) + "\n"

    def _read(self, path: Path, settings: dict[str, float], free: bool, depth: int) -> bool:
        """Take in one file, and say whether it ended with END."""
        self._files.add(path.resolve())
        text = _text(path).replace("\N{MINUS SIGN}", "-").rstrip("\0\x1a")
        free = free or re.search(r"(?im)^[ \t]*FORMAT[ \t]+1", text) is not None
        skipping = False
        for number, line in enumerate(text.split("\n"), 1):
            words, place = line.split(), f"{path}, line {number}"
            if not words or words[0].startswith("#") or line.startswith(("C ", "CC ")):
                continue
            command = words[0].upper()
            if command in ("SKIP", "NOSKIP") or skipping:
                skipping = command != "NOSKIP"
            elif self._by_tempo2 and line.startswith("C"):
                if _FREE_FORMAT.match(line):  # commented out without a space, or a name such as CHIME's?
                    self._passed_over.append(place)
            elif (free or len(line) > 80) and _FREE_FORMAT.match(line):
                self._add(_free_format_toa(words, settings, place))
            elif command == "END":
                return True
            elif command == "INCLUDE":
                own = dict(_SETTINGS) if self._by_tempo2 else settings
                if self._read(self._include(path, words, place, depth), own, free, depth + 1) and not self._by_tempo2:
                    return True
            elif command in _COMMANDS:
                self._follow(command, words, settings, place)
            elif _FIXED_FORMAT.match(line) and not (free and len(words) > 4 and line.startswith((" ", "c "))):
                self._add(Toa([line], [], dict(settings)))
            elif command not in ("C", "CC", "I"):
                if not self._by_tempo2:
                    raise ValueError(
                        f"{place}: {line.strip()[:60]!r} is neither a command nor a TOA, which below FORMAT 1 is "
                        "a name, a frequency, an MJD, an uncertainty and a site; repair it, or begin it with 'C '"
                    )
                self._passed_over.append(place)
        return False

    def _add(self, toa: Toa) -> None:
        toa.commands, self._commands = self._commands, []
        self.toas.append(toa)

    def _include(self, path: Path, words: list[str], place: str, depth: int) -> Path:
        file = path.parent / "".join(words[1:2])
        if not file.is_file():
            raise FileNotFoundError(f"{place} includes {file}, which is no file; copy it there too")
        if file.resolve() in self._files:
            raise ValueError(f"{place} includes {file} a second time; include each file once")
        if depth == _MAX_INCLUDE_DEPTH:
            raise ValueError(f"{place}: INCLUDE is nested deeper than the limit of {_MAX_INCLUDE_DEPTH} files")
        return file

    def _follow(self, command: str, words: list[str], settings: dict[str, float], place: str) -> None:
        if command in _CHANGING_ERRORS:
            raise ValueError(f"{place}: PINT cannot follow {command}; apply it to the uncertainties, or remove it")
        if command in _PASSED_ON:
            self._commands.append(" ".join([command, *words[1:]]))
        elif command in _SETTINGS:
            value = _number("".join(words[1:2]), command, place)
            settings[command] = value + settings[command] if command == "TIME" else value


def included_files(path: Path) -> list[Path]:
    """Return the files that a tim file names in its own INCLUDE lines."""
    return [path.parent / name for name in _INCLUDE.findall(_text(path))]


def _text(path: Path) -> str:
    return read_text(path, _MAX_CHARACTERS, "tim files")


def _free_format_toa(words: list[str], settings: dict[str, float], place: str) -> Toa:
    name, flags = words[0], _flags(words[5:])
    if len(name) == 1 or name.upper().startswith((*_COMMANDS, "CC")):
        name = f"./{name}"
    shift = sum(_number(value, key, place) for key, value in flags if key in _TIME_FLAGS)
    flags = [(f"{key}_flag" if key in _RESERVED_FLAGS else key, value) for key, value in flags if key != "-to"]
    return Toa([name, *words[1:5]], flags, settings | {"TIME": settings["TIME"] + shift})


def _flags(words: list[str]) -> list[tuple[str, str]]:
    """Pair each flag with its value. Real files have flags without one, and stray words; both are left out."""
    if len(words) % 2 == 0 and all(map(_FLAG.fullmatch, words[::2])):
        return list(zip(words[::2], words[1::2], strict=True))
    neighbours = zip(words, words[1:], strict=False)  # noqa: RUF007
    return [(key, value) for key, value in neighbours if _FLAG.fullmatch(key) and not _FLAG.fullmatch(value)]


def _number(word: str, name: str, place: str) -> float:
    if not re.fullmatch(f"-?{_NUMBER}", word):
        raise ValueError(f"{place}: {name} needs a number, not {word!r}; repair that line")
    return float(word)
