"""A summary in GitHub's Markdown."""

import re
from collections.abc import Iterable, Sequence

from ccm_cli.errors import printable
from ccm_cli.formats.kinds import MARKDOWN_MARK
from ccm_cli.formats.text import encode
from ccm_cli.present.report.content import Table


def _plain(text: str) -> str:
    """A name must not become a link, a tag, a mention, a formula or another cell."""
    escaped = re.sub(r"[\\`*_\[\]<>|~&$#@]|^[-+]|:(?=\S)|(?<=www)\.", r"\\\g<0>", " ".join(printable(text).split()))
    return re.sub(r"^(\d+)([.)])(?= |$)", r"\1\\\2", escaped)


def encode_markdown(
    title: str, opening: Iterable[str], table: Table, lists: Iterable[tuple[str, Sequence[str]]]
) -> bytes:
    def row(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    rule = (":--" if at < table.text_columns else "--:" for at in range(len(table.header)))
    lines = [row(map(_plain, table.header)), row(rule), *(row(map(_plain, cells)) for cells in table.rows)]
    blocks = [f"## {_plain(title)}", *map(_plain, opening), "\n".join(lines), _plain(table.note)]
    for heading, items in lists:
        blocks += [f"### {_plain(heading)}", "\n".join(f"- {_plain(item)}" for item in items)] if items else []
    return encode("\n\n".join(filter(None, [*blocks, MARKDOWN_MARK])) + "\n")
