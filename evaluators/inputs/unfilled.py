"""Text that looks like a placeholder, and that would reach the simulator as it stands.

Braces are also the syntax of OpenFOAM, JSON, SPICE, C and the shell, so each rule needs more evidence than a brace.
"""

import ast
import difflib
import re
import warnings
from collections.abc import Collection, Iterator
from typing import NamedTuple

from evosift.evaluators.inputs.templates import DPREPRO, Template
from evosift.models import syntax

_NAME = r"[^\W\d][\w.-]{0,99}+(?: [\w.-]{1,99}+){0,9}+"
# What may follow a name inside a placeholder: a format, a default, or another tool's filter.
_TAIL = r"[ \t]{0,20}+(?:(?::%?|, ?%)[-+#.0-9]{0,9}+[a-zA-Z]?[ \t]{0,20}+|(?:\||=(?!=))[^{}<>@;\r\n]{0,60}+)?"
_MEANT = re.compile(rf"\s*\.?{_NAME}(?:\[[^\]]*\]|\(.*\))?{_TAIL}\s*")
_TABLE = re.compile(r",\s*\w+\s*[=:]")  # of Lua, TOML or YAML
_ARITHMETIC = re.compile(r"(?=.*(?:[\w)]\s*[*/^]|\bpi\b))[\w\s.+*/^()-]+")
_PYTHON = re.compile(r"""\s*(?:[\d\s.+*()-]++(?:%|//)[\d\s.+*/%()-]++|(["'])[^"']*\1(?:\s*%.*)?)\s*""")
_OTHER_MARKS = re.compile(
    rf"(?P<open>\$?\{{\{{?|<<?|\[\[|@|%)[ \t]{{0,20}}+(?P<name>{_NAME}){_TAIL}(?P<close>\}}\}}?|>>?|\]\]|@|%)"
)
_FORMULA = rf"[\d.+*/^( \t-]{{0,40}}+{_NAME}(?:\[\d+\])?(?:[ \t]*+[+*/^)-][\w.+*/^() \t-]{{0,200}}+)?"
_BRACED = re.compile(rf"(\$?\{{(?:\{{| \{{(?!\{{))?)({_FORMULA}){_TAIL}(\}} \}}(?!\}})|\}}{{0,2}})")
_CLOSING = {"{": "}", "<": ">", "[": "]", "@": "@", "%": "%"}
_JINJA_CODE = re.compile(r"\{%-?\s{0,20}(?:if|for|set|include|import)\b[^\r\n]{0,100}")
_DPREPRO_BLOCK = re.compile(r"(?<!\\)\{%(?:(?!\{%).){0,20000}?%\}", re.DOTALL)
_DPREPRO_LINE = re.compile(r"(?<![^\r\n])[ \t]*+%([^\r\n]{1,1000})")
_RUN_PYPREPRO = (
    "is code, and a template runs none. List the file under files instead, and make "
    "[pyprepro, --json-include, design.json, TEMPLATE, DECK] the first of the steps"
)
_LIKENESS = 0.75  # of a misspelt name to the right one, as difflib measures it
_SHORTEST_NAME = 4  # of which a near miss is taken for a slip, even though the variable has its placeholder
_MOST_COMPARED = 100_000  # pairs of names
_NEAR = 200  # characters on either side, in which a placeholder's braces should pair up


class Finding(NamedTuple):
    """`problem` reads on from the text."""

    start: int
    text: str
    problem: str


def in_template(
    template: Template, delimiters: tuple[str, str], variables: Collection[str], missing: Collection[str]
) -> Iterator[Finding]:
    """`missing` are the variables that nothing seems to bring to the simulator."""
    if "%" in template.text:
        yield from _dprepro_code(template.text) if delimiters == DPREPRO else _jinja_code(template.text)
    yield from _skipped(template, delimiters)
    yield from _misspelt_defaults(template, variables, missing)
    rest = _without(template.text, sorted(template.taken + template.skipped))
    if delimiters == ("{{", "}}"):
        yield from _broken(rest, variables)
    if missing:
        yield from _other_marks(rest, delimiters, missing)


def in_plain_text(text: str, delimiters: tuple[str, str], names: Collection[str], why: str) -> Iterator[Finding]:
    """Placeholders for these variables, in text that is no template."""
    start, end = map(re.escape, delimiters)
    for match in re.finditer(rf"{start}[ \t]{{0,20}}+({_NAME}){_TAIL}{end}", text) if names else ():
        if match[1] in names and text[match.start() - 1 : match.start()] not in ("$", "\\"):
            yield Finding(match.start(), match[0], f"is not filled in, because {why}")


def _jinja_code(text: str) -> Iterator[Finding]:
    for match in _JINJA_CODE.finditer(text):
        yield Finding(match.start(), match[0].strip(), "is code, and a template runs none. Move it into a script")


def _dprepro_code(text: str) -> Iterator[Finding]:
    for match in _DPREPRO_BLOCK.finditer(text):
        yield Finding(match.start(), " ".join(match[0].split()), _RUN_PYPREPRO)
    for match in _DPREPRO_LINE.finditer(text):
        if _is_statement(match[1].strip()):
            yield Finding(match.start(), match[0].strip(), f"{_RUN_PYPREPRO}. If it is a comment, write \\% for its %")


def _is_statement(line: str) -> bool:
    """Whether Python would do something with this line. It could not with the words of a comment in MATLAB or TeX."""
    for whole in (line, f"{line} pass", f"{line}\n pass", f"{line})", f"{line}]"):
        try:
            with warnings.catch_warnings(action="ignore"):
                statements = syntax.parse(whole).body  # which runs nothing
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            continue
        return any(
            isinstance(each.value, ast.Call) if isinstance(each, ast.Expr) else not isinstance(each, ast.AnnAssign)
            for each in statements
        )
    return False


def _skipped(template: Template, delimiters: tuple[str, str]) -> Iterator[Finding]:
    opening, closing = delimiters
    for start, end in template.skipped:
        inside = template.text[start + len(opening) : end - len(closing)]
        # A single sign is the file's own syntax more often than not.
        named = _MEANT.fullmatch(inside) and not _TABLE.search(inside) and (len(opening) > 1 or opening == "{")
        if delimiters == DPREPRO and _PYTHON.fullmatch(inside):
            yield Finding(start, template.text[start:end], f"{_RUN_PYPREPRO}. To keep it as it is, write \\{{")
        elif named or (len(opening) > 1 and _ARITHMETIC.fullmatch(inside)):
            problem = f"is not filled in, because it names no variable. Correct it, or write \\{opening} to keep it"
            yield Finding(start, template.text[start:end], problem)


def _misspelt_defaults(template: Template, variables: Collection[str], missing: Collection[str]) -> Iterator[Finding]:
    """A default hides a misspelt name, which is otherwise an error."""
    by_case = {name.casefold(): name for name in variables}
    candidates = [name.casefold() for name in missing]
    slips = {slip: name for name in by_case for slip in _slips(name)} if template.definitions else {}
    for index, placeholder in enumerate(template.definitions):
        if placeholder.names:
            continue
        name = (placeholder.defines or "").casefold()
        # Names such as D and d are told apart on purpose.
        if name in by_case and (by_case[name] not in template.names or len(name) >= _SHORTEST_NAME):
            alike = [name]
        elif name in slips:
            alike = [slips[name]]
        elif index * len(candidates) < _MOST_COMPARED:
            transposed = [other for other in candidates if sorted(other) == sorted(name)]
            alike = transposed[:1] or difflib.get_close_matches(name, candidates, 1, _LIKENESS)
        else:
            continue
        for meant in alike:
            problem = f'always gives its default, because it names no variable. Did you mean "{by_case[meant]}"?'
            yield Finding(placeholder.start, placeholder.text, f"{problem} If not, give it a name that is less alike")


def _slips(name: str) -> Iterator[str]:
    """The name with a letter doubled, left out or swapped. Its ends tell `tmax` from `max`, and `posx` from `pos`."""
    for place in range(1, len(name)) if len(name) >= _SHORTEST_NAME else ():
        before, letter, after = name[:place], name[place], name[place + 1 :]
        if letter.isalpha():
            yield before + 2 * letter + after
            if after or before[-1] == letter:
                yield before + after
            if after[:1].isalpha() and after[0] != letter and not {letter, after[0]} <= set("xyz"):
                yield before + after[0] + letter + after[1:]


def _broken(text: str, variables: Collection[str]) -> Iterator[Finding]:
    """`{{x}` and `{x}}` where the braces around do not pair up, as those of C's `{{x}, {y}}` do; and `${{x}}`."""
    for match in _BRACED.finditer(text) if "{" in text else ():
        opening, inside, closing = match.groups()
        words = re.findall(_NAME, inside)
        if not (words and (words[0] in variables or words[0].partition(".")[0] in variables)):
            continue
        if (opening, closing) == ("${{", "}}"):
            problem = "is not filled in, because ${{ is left to OpenFOAM. Take the $ away, or put a space after it"
            yield Finding(match.start(), match[0], problem)
        elif (opening, closing) in (("{ {", "}}"), ("{{", "} }")):
            yield Finding(match.start(), match[0], "is not filled in, because a space stands between its braces")
        elif (opening, closing) in (("{{", "}"), ("{{", ""), ("{", "}}")):
            before = re.split(r"[\r\n]", text[max(0, match.start() - _NEAR) : match.start()])[-1]
            line = before + re.split(r"[\r\n]", text[match.start() : match.end() + _NEAR])[0]
            after = text[match.end() : match.end() + _NEAR].lstrip(" \t")
            if line.count("{") != line.count("}") and not after.startswith(",") and not before.rstrip().endswith(","):
                problem = "is not filled in, because a placeholder needs {{ and }} on one line"
                yield Finding(match.start(), match[0].strip(), problem)


def _other_marks(text: str, delimiters: tuple[str, str], missing: Collection[str]) -> Iterator[Finding]:
    """Another tool's placeholder, such as `{x}` or `@x@`. SPICE's own `{x}` has its `.param x={{x}}` somewhere."""
    tags = set(re.findall(r"</([\w.-]+)>", text))
    for match in _OTHER_MARKS.finditer(text):
        name, sign = match["name"], match["open"][-1]
        if name in missing and match["close"][0] == _CLOSING[sign] and not (sign == "<" and name in tags):
            way_out = f"Write {name.join(delimiters)}, or set evaluator.delimiters"
            yield Finding(match.start(), match[0], f"is not filled in, and no placeholder holds {name}. {way_out}")


def _without(text: str, spans: list[tuple[int, int]]) -> str:
    """The text with these spans blanked out, so that positions stay the same."""
    parts, position = [], 0
    for start, end in spans:
        parts += [text[position:start], "\0" * (end - start)]
        position = end
    return "".join(parts) + text[position:]
