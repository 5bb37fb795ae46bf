"""Read a user's configuration file as people save it, and refuse what YAML would misread."""

import json
import re
from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import yaml

from ssubgd import InputError

# Settings that hold text, however much it looks like a number.
TEXT_KEYS = {"run", "label", "extract", "prices"}
_INTEGER, _MERGE = "tag:yaml.org,2002:int", "tag:yaml.org,2002:merge"
_NOT_TEXT = {f"tag:yaml.org,2002:{kind}" for kind in ("int", "float", "bool", "timestamp")}
# YAML 1.1 reads 020 as 16 and 1:30 as 90.
_OTHER_BASE = re.compile(r"[-+]?0[0-9_]+|.*:.*")
_PLAIN_INTEGER = re.compile(r"0|[1-9][0-9]*")
# Web pages and word processors indent with spaces that YAML takes for letters.
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_ODD_QUOTES = "\u201c\u2018\u201e\u00ab"


def read_config_text(path: Path) -> tuple[str, list[str]]:
    """The file's checked text, and any doubt about how it was decoded."""
    try:
        content = path.read_bytes()
    except (FileNotFoundError, IsADirectoryError):
        raise InputError(f"{path}: no such config file. Targets go before --configfile.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    text, is_guess = _decode(content, path)
    if not text.strip():
        raise InputError(f"{path} is empty. Was it saved?")
    root = _parse(text, path)
    if root is None:
        return "{}\n", []
    if not isinstance(root, yaml.MappingNode):
        raise InputError(
            f"{path} must hold settings as `key: value`, with a space after the colon."
        )
    for line, problem in _misreadings(root, (), set()):
        raise InputError(f"{path}, line {line + 1}: {problem}")
    if is_guess and not yaml.serialize(root, allow_unicode=True).isascii():
        return text, [f"{path} is not UTF-8, and was read as Windows-1252. Check its accents."]
    return text, []


def _decode(content: bytes, path: Path) -> tuple[str, bool]:
    """The text, and whether its encoding was a guess."""
    encoding = json.detect_encoding(content)  # tells the Unicode encodings apart, for any text
    with suppress(UnicodeDecodeError):
        return content.decode(encoding), False
    if encoding.startswith("utf-8"):
        with suppress(UnicodeDecodeError):
            lines = content.removeprefix(BOM_UTF8).splitlines(keepends=True)
            return "".join(map(_decode_line, lines)), True
    raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.")


def _decode_line(line: bytes) -> str:
    """Two editors can leave two encodings in one file."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252")


def _parse(text: str, path: Path) -> yaml.Node | None:
    with suppress(ValueError):
        json.loads(text)
        text = text.replace("\t", " ")  # JSON is YAML, but for its tabs
    lines = text.splitlines()
    for number, line in enumerate(lines, 1):
        if _ODD_SPACE.search(re.split("[#\"']", line)[0]):
            raise InputError(f"{path}, line {number}: a non-breaking space. Type ordinary spaces.")
    try:
        root: yaml.Node | None = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        number = error.problem_mark.line if error.problem_mark else 0
        line = "".join(lines[number : number + 1])
        cause = ", ".join(filter(None, [error.context, error.problem]))
        if "\t" in line:
            cause = "it holds a tab. Use spaces"
        elif "\\" in line and '"' in line:
            cause = "a backslash in double quotes. Use single quotes or forward slashes"
        raise InputError(f"{path}, line {number + 1}, is not valid YAML: {cause}.") from None
    except yaml.YAMLError:
        raise InputError(f"{path} is not plain text. Save it as text in UTF-8.") from None
    return root


def _misreadings(
    node: yaml.Node, keys: tuple[str, ...], visited: set[int]
) -> Iterator[tuple[int, str]]:
    """The line and the cause, wherever YAML would silently read something that was not meant."""
    if id(node) in visited:
        return
    visited.add(id(node))
    if isinstance(node, yaml.ScalarNode):
        if problem := _misread_value(node, keys):
            yield node.start_mark.line, f"{'.'.join(keys)}: {problem}"
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            yield from _misreadings(item, keys, visited)
    else:
        first_lines: dict[str, int] = {}
        for key, value in node.value:
            name, line = str(key.value), key.start_mark.line
            if name in first_lines and key.tag != _MERGE:
                twice = f"{'.'.join([*keys, name])} is given twice, first on line"
                yield line, f"{twice} {first_lines[name] + 1}. Merge the two."
            first_lines[name] = line
            yield from _misreadings(value, (*keys, name), visited)


def _misread_value(node: yaml.ScalarNode, keys: tuple[str, ...]) -> str | None:
    text = node.value
    if node.style is None and text.startswith(tuple(_ODD_QUOTES)):
        return f'{text} has curly quotes, which would be part of the value. Type " instead.'
    if keys and keys[-1] in TEXT_KEYS:
        is_changed = node.tag in _NOT_TEXT and not _PLAIN_INTEGER.fullmatch(text)
        return f'YAML does not read {text} as text. Write "{text}".' if is_changed else None
    if node.tag == _INTEGER and _OTHER_BASE.fullmatch(text):
        return f"YAML reads {text} as {yaml.safe_load(text)}. Leave out zeros in front and colons."
    return None
