"""Programs written against a release keep working: each fact in interface.json stays true.

Additions pass. When a test here fails, mend the code and leave the record alone.
"""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import sparse_archetypes as sa

interface = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("interface.py"))))
RELEASED = json.loads(interface.RECORD.read_text(encoding="utf-8"))


def broken(section, today):
    return [
        f"{subject}: {fact}"
        for subject, facts in today.items()
        for fact in RELEASED[section].get(subject, ())
        if fact not in facts
    ] + [f"{subject} is gone" for subject in RELEASED[section] if subject not in today]


def describe_names():
    return {name: interface.describe_name(name) for name in RELEASED["names"]}


def describe_commands():
    return {name: interface.describe_command(name) for name in interface.main.commands}


@pytest.mark.parametrize(
    ("section", "describe"),
    [
        ("names", describe_names),
        ("results", interface.describe_results),
        ("commands", describe_commands),
        ("runs", interface.describe_runs),
        ("manifest", interface.describe_manifest),
    ],
)
def test_what_was_released_still_holds(section, describe):
    assert broken(section, describe()) == []


@pytest.mark.parametrize(
    ("changed", "is_break"),
    [
        (lambda labels, true_labels: 0, False),
        (lambda labels, true_labels, weights=None, *, more=1: 0, False),
        (lambda labels: 0, True),
        (lambda true_labels, labels: 0, True),
        (lambda labels, truth: 0, True),
        (lambda labels, *, true_labels: 0, True),
        (lambda labels, true_labels, /: 0, True),
        (lambda labels, true_labels, *, weights: 0, True),
    ],
)
def test_a_changed_signature_is_noticed_and_an_addition_is_not(changed, is_break, monkeypatch):
    monkeypatch.setattr(sa.metrics, "purity", changed)
    assert bool(broken("names", describe_names())) == is_break


def test_a_changed_default_is_noticed(monkeypatch):
    monkeypatch.setitem(sa.metrics.hull_distance.__kwdefaults__, "per_row", True)
    assert broken("names", describe_names()) == ["metrics:hull_distance: per_row defaults to False"]


def test_a_lost_flag_is_noticed(monkeypatch):
    command = interface.main.commands["info"]
    monkeypatch.setattr(command, "params", [p for p in command.params if "--json" not in p.opts])
    assert broken("commands", describe_commands()) == ["info: --json takes 0 values"]
