import os
import shutil

import asn1tools
import pytest

from gateway.its import definitions
from gateway.its.definitions import load_definitions
from gateway.shipped import shipped

MODULE = "Tiny DEFINITIONS ::= BEGIN Level ::= INTEGER (0..{}, ...) END"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """The cache file of a tiny module, which parses quickly."""
    (tmp_path / "asn1").mkdir()
    (tmp_path / "asn1/tiny.asn").write_text(MODULE.format(7))
    monkeypatch.setattr(definitions, "shipped", lambda folder: tmp_path / folder)
    monkeypatch.delenv("CACHE_DIRECTORY", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache/lcgw/asn1.cache"


@pytest.fixture
def parses(monkeypatch):
    calls, parse = [], asn1tools.parse_string
    monkeypatch.setattr(asn1tools, "parse_string", lambda text: calls.append(text) or parse(text))
    return calls


def highest_level():
    return load_definitions()["Tiny"]["types"]["Level"]["restricted-to"][0][1]


def test_the_second_start_parses_nothing_and_gets_the_same_definitions(tmp_path, parses):
    shutil.copytree(shipped("asn1"), tmp_path / "asn1", dirs_exist_ok=True)
    assert load_definitions() == load_definitions()
    assert len(parses) == 1


def test_a_changed_module_is_parsed_afresh(tmp_path):
    assert highest_level() == 7
    (tmp_path / "asn1/tiny.asn").write_text(MODULE.format(9))
    assert highest_level() == 9


def test_another_version_of_the_parser_parses_afresh(monkeypatch, parses):
    load_definitions()
    monkeypatch.setattr(asn1tools, "__version__", "9.9")
    load_definitions()
    assert len(parses) == 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-9],
        lambda data: data.replace(b"[0,7]", b"[0,8]"),
        lambda data: b"\xff" * len(data),
    ],
    ids=["empty", "cut off", "altered", "garbage"],
)
def test_a_damaged_cache_is_replaced(cache, parses, damage):
    load_definitions()
    cache.write_bytes(damage(cache.read_bytes()))
    assert (highest_level(), highest_level(), len(parses)) == (7, 7, 2)


def test_a_cache_that_others_can_write_is_not_used(cache, parses):
    load_definitions()
    cache.chmod(0o666)
    assert (highest_level(), len(parses)) == (7, 2)


def test_another_users_cache_is_not_used(cache, parses, monkeypatch):
    load_definitions()
    monkeypatch.setattr(os, "geteuid", lambda: cache.stat().st_uid + 1)
    assert (highest_level(), len(parses)) == (7, 2)


def test_a_cache_folder_that_cannot_be_made_does_no_harm(tmp_path):
    (tmp_path / "cache").write_text("a file, which stops root as well")
    assert (highest_level(), highest_level()) == (7, 7)


def test_a_cache_that_cannot_be_replaced_leaves_no_drafts(cache):
    cache.mkdir(parents=True)
    assert highest_level() == 7
    assert list(cache.parent.iterdir()) == [cache]


def test_systemds_cache_folder_comes_first(tmp_path, cache, monkeypatch):
    monkeypatch.setenv("CACHE_DIRECTORY", f"{tmp_path}/first:{tmp_path}/second")
    load_definitions()
    assert (tmp_path / "first/asn1.cache").exists()
    assert not cache.exists()
