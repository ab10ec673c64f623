"""docs/hazards.md names only what exists, and all that the campaign knows."""

import ast
import re
from pathlib import Path

from benchmarks.campaign.guards import GUARDS
from benchmarks.campaign.judge.risks import Risk

ROOT = Path(__file__).parents[3]
LOG = (ROOT / "docs/hazards.md").read_text(encoding="utf-8")
HAZARDS = [line for line in LOG.splitlines() if re.match(r"\| [GSQ]\d+ \|", line)]
NAMED_TEST = re.compile(r"\[`(test_\w+)`\]\(\.\./([^)]+)\)")


def functions_in(path):
    body = ast.parse((ROOT / path).read_text(encoding="utf-8")).body
    return {node.name for node in body if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)}


def test_each_named_test_exists():
    named = NAMED_TEST.findall(LOG)
    assert len(named) == LOG.count("`test_")
    assert [name for name, path in named if name not in functions_in(path)] == []


def test_each_hazard_has_its_own_number_and_a_test():
    assert len({row.split()[1] for row in HAZARDS}) == len(HAZARDS) > 0
    assert [row for row in HAZARDS if not NAMED_TEST.search(row)] == []


def test_it_names_the_guards_that_the_campaign_weakens():
    named = {name for row in HAZARDS for name in re.findall(r"`(.+?)`", row.split("|")[-2])}
    assert named == set(GUARDS)


def test_it_lists_each_risk_that_the_judge_accepts():
    rows = re.findall(r"(?m)^\| (R\d+) \| \*\*(.+?)\.\*\*", LOG)
    assert {f"{number} {text}".lower() for number, text in rows} >= {risk.lower() for risk in Risk}
