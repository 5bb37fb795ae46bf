"""Look through the text of a formula before it is parsed, passing over whatever is quoted."""

import ast
import re

QUOTED = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`([^`]*)`""")


def mentioned_names(text: str) -> list[str]:
    """Words that may be columns. They are needed to find a file's header."""
    found = re.findall(r"`([^`]*)`|Q\(['\"](.*?)['\"]\)|\b([^\W\d][\w.]*+)(?!\s*\()", text)
    return list(dict.fromkeys("".join(groups) for groups in found))


def binds_unlike_r(code: str) -> bool:
    """Whether a comparison has a bare & or | on one side, as in age > 25 & age < 65."""
    code = " ".join(code.split())
    text = code.encode()  # The tree's offsets count bytes.
    for node in ast.walk(ast.parse(code, mode="eval")):
        for side in (node.left, *node.comparators) if isinstance(node, ast.Compare) else ():
            if isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr):
                before, after = text[: side.col_offset], text[side.end_col_offset :]
                if not (before.rstrip().endswith(b"(") and after.lstrip().startswith(b")")):
                    return True
    return False


def masked(text: str) -> str:
    return QUOTED.sub(lambda found: "_" * len(found[0]), text)


def split(text: str, mark: str, nested: bool = False) -> list[str]:
    """Split at each mark outside quotes and, unless `nested`, outside brackets."""
    parts, start, depth = [], 0, 0
    for at, character in enumerate(masked(text)):
        depth += (character in "([{") - (character in ")]}")
        if character == mark and (nested or depth == 0):
            parts.append(text[start:at])
            start = at + 1
    return [*parts, text[start:]]
