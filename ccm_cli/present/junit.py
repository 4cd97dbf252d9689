"""JUnit XML, as CI servers read it."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from ccm_cli.errors import CcmError, printable
from ccm_cli.formats.kinds import JUNIT
from ccm_cli.formats.outputs import save


@dataclass(frozen=True)
class Case:
    name: str
    problem: str | None  # failure (out of tolerance), error (not measured), skipped (passed over), or None
    message: str
    lines: Sequence[str]
    properties: Mapping[str, float]


def encode_junit(name: str, cases: Sequence[Case], remarks: Sequence[str] = ()) -> bytes:
    """`remarks` are about the whole run."""
    problems = [case.problem for case in cases]
    totals = {
        "tests": str(len(cases)),
        "failures": str(problems.count("failure")),
        "errors": str(problems.count("error")),
        "skipped": str(problems.count("skipped")),
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name=printable(name))
    for case in cases:
        element = ElementTree.SubElement(
            suite, "testcase", classname=".".join(name.split()[:2]), name=printable(case.name)
        )
        if case.properties:
            properties = ElementTree.SubElement(element, "properties")
            for key, value in case.properties.items():
                ElementTree.SubElement(properties, "property", name=key, value=f"{value:.6g}")
        text = printable("\n".join(case.lines))
        if case.problem:
            ElementTree.SubElement(element, case.problem, message=printable(case.message)).text = text
        elif text:
            ElementTree.SubElement(element, "system-out").text = text
    if remarks:
        ElementTree.SubElement(suite, "system-err").text = printable("\n".join(remarks))
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


@contextlib.contextmanager
def failing_junit(path: object, command: str) -> Iterator[None]:
    """If the block fails or is killed, a CI server finds that in the JUnit file, and not the last run's result."""

    def record(message: str) -> None:
        if isinstance(path, str | os.PathLike):
            with contextlib.suppress(CcmError):  # the run itself says why this file may not be written
                save(
                    Path(path),
                    JUNIT,
                    encode_junit(f"ccm {command}", [Case(f"ccm {command}", "error", message, [message], {})]),
                )

    if isinstance(path, str | os.PathLike) and os.path.isfile(path):
        record("the run did not finish.")
    try:
        yield
    except Exception as error:
        record(str(error) or type(error).__name__)
        raise
