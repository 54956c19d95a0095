"""What the text of a script or a deck says that it takes from elsewhere. Nothing here looks at a disk."""

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace

from evosift.evaluators.inputs.layout import SCRIPTS

PATH = r"(?:/|\.\./|~/|\$\{?\w+\}?/)[^\s'\"`;|&<>,=:()]+"
_MOST = 200  # of each kind, in one file
_NAME = r"\w[\w.+-]*(?:/[\w.+-]+)*"
_INCLUDED = re.compile(
    r"(?:^|[;&])[ \t]*(?:source|\.|[.#*]?inc(?:lude)?|\.lib|merge|/input)[ \t,(]+(?:input\s*=\s*)?['\"<]?"
    rf"(?:({PATH})|({_NAME}))",
    re.IGNORECASE | re.MULTILINE,
)
_OUTSIDE = re.compile(rf"['\"](/[^'\"\n$;|&<>]+\.\w+)['\"]|(?<![\w./}}:)])({PATH})")
_DATA = re.compile(r"\.(?!(?:log|lock|pid|flag|tmp|png|svg|pdf)$)[a-z]\w*$", re.IGNORECASE)
_QUOTED = re.compile(r"['\"]([\w./+-]+)[^'\"\n]*['\"]")
_JOINED = re.compile(rf"(?:/ *['\"]?|with_name\(['\"])({_NAME})")
_JOINING = re.compile(r"\b(?:join|joinpath|fullfile|file\.path|Path)\(.*")
_TOP_LEVEL_CALL = re.compile(r"^(?!def |class )\w.*?(\(.*)", re.MULTILINE)
_MOVES = re.compile(r"\b(?:cd|chdir|pushd|setwd)\b")
_OWN_FOLDER = re.compile(r"__file__|\bdirname\b|\$\{0%|BASH_SOURCE|mfilename|@__DIR__")
_CALLED = re.compile(r"(?:^|[;&|(`]|\b(?:then|do|else|if|exec) )(?=[ \t]*(?:\w+=\S* +)*([\w.+-]++)(?![=/]))", re.M)
_LAUNCHED = re.compile(r"\b(?:mpirun|mpiexec|srun|timeout|nice|env|stdbuf|time|xvfb-run) ([^\n;|&<>]*)")
_SHELL_WRITES = re.compile(
    r"(?:>>?|\btee(?: -a)? | -o |\b(?:cp|mv|rsync) [^\n;|&]{1,500} (?=\S+[ \t]*(?:$|[;|&])))"
    r"[ \t]*((?:\$\([^)\n]*\)|[^\s();])+)",
    re.MULTILINE,
)
_PYTHON_WRITES = re.compile(
    r"\bopen\(([^\n]{1,300}?), *(?:mode *= *)?['\"][aw][bt+]?['\"]"
    r"|(?:\b(?:to_csv|savetxt|savez?)\(|\bcopy\w*\([^\n,]*,)([^\n,]*)"
    r"|^(?:[ \t]*with )?([^\n=]*?)\.(?:write_text|write_bytes|open\(['\"][aw])",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Mentions:
    """A file that the text plainly writes to does not count. A deck has only the first three."""

    included: list[str]  # paths that lead out of the run's folder
    files: list[str]  # likewise, of scripts and data
    neighbours: list[str]  # names of scripts and of included files, which may lie beside this one
    folders: list[str] = field(default_factory=list)  # paths that lead out, and may be of folders
    joined: list[str] = field(default_factory=list)  # names of files and folders that it looks for in another folder
    at_import: list[str] = field(default_factory=list)  # names of files in the calls at a module's top level
    programs: list[str] = field(default_factory=list)  # that it calls, if it is a shell's script
    quoted: list[str] = field(default_factory=list)  # the first word of each text in quotes
    knows_its_folder: bool = False

    @classmethod
    def of(cls, text: str, is_script: bool) -> "Mentions":
        """Of a text without its comments."""
        included = _INCLUDED.findall(text)
        written = _written(text) if is_script else ""
        paths = _once(_paths(text), _paths(written))
        words = re.findall(_NAME, text) if is_script else []
        found = cls(
            included=_once(path for path, _ in included),
            files=[path for path in paths if is_input(path) or "*" in path],
            neighbours=_once([*(name for _, name in included), *(word for word in words if word.endswith(SCRIPTS))]),
        )
        if not is_script:
            return found
        bare = _once(words if _MOVES.search(text) else (), re.findall(_NAME, written))
        joined = [*_once(_joined(text), _joined(written)), *bare]
        launched = (word for line in _LAUNCHED.findall(text) for word in line.split())
        return replace(
            found,
            folders=[path for path in paths if not is_input(path)],
            joined=_once(sorted(joined, key=lambda name: not is_input(name))),
            at_import=_once(filter(is_input, _quoted(_TOP_LEVEL_CALL.findall(text))), _quoted([written])),
            programs=_once([*_CALLED.findall(text), *launched]),
            quoted=_once(_quoted([text])),
            knows_its_folder=bool(_OWN_FOLDER.search(text)),
        )


def is_input(name: str) -> bool:
    """By its suffix. A name without one is as often a counter or a switch."""
    return bool(_DATA.search(name))


def _paths(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in _OUTSIDE.findall(text)]


def _joined(text: str) -> list[str]:
    return [*_JOINED.findall(text), *_quoted(_JOINING.findall(text))]


def _quoted(lines: Iterable[str]) -> list[str]:
    return [word for line in lines for word in _QUOTED.findall(line)]


def _written(text: str) -> str:
    """The places that it writes to, with the values of the variables that stand for such places."""
    shell = _SHELL_WRITES.findall(text)
    python = ["".join(groups).strip() for groups in _PYTHON_WRITES.findall(text)]
    variables = {each.strip('"${}') for each in shell if "$" in each} | {each.strip("()") for each in python}
    assigned = re.findall(r"^[ \t]*(\w+) *=(.*)", text, re.MULTILINE)
    return "\n".join([*shell, *python, *(value for name, value in assigned if name in variables)])


def _once(words: Iterable[str], written: Container[str] = ()) -> list[str]:
    """A folder counts even if something is written into it."""
    return [word for word in dict.fromkeys(words) if word and not (is_input(word) and word in written)][:_MOST]
