import stat
import time

import pytest
from typer.testing import CliRunner

from gateway.cli.pki import app
from gateway.errors import BadInput
from gateway.its.security import pki
from gateway.its.security.files import load_certificate, load_ticket, load_trust, save_holders
from gateway.its.security.trust import TrustStore
from tests.support.network import PKI, START_UTC_S

DAY_S = 86_400


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    run("init", tmp_path / "new" / "pki")
    return tmp_path / "new" / "pki"


def test_init_makes_tickets_that_are_valid_now_and_keys_that_are_private(folder):
    trust = TrustStore(load_trust([folder / "root.cert", folder / "aa.cert"]))
    for role in ("gateway", "train", "vehicle"):
        certificate = load_ticket(folder / f"{role}.cert", folder / f"{role}.key").certificate
        assert len(trust.chain_of(certificate)) == 3
        assert certificate.start_utc_s < time.time() < certificate.end_utc_s - 360 * DAY_S
    assert [stat.S_IMODE(key.stat().st_mode) for key in folder.glob("*.key")] == [0o600] * 5


def test_no_two_runs_share_a_key(folder, tmp_path):
    run("init", tmp_path / "other")
    assert not set(contents(folder).values()) & set(contents(tmp_path / "other").values())


def test_nothing_is_overwritten_and_no_half_is_left(folder, tmp_path):
    before = contents(folder)
    for command in (["init", folder], ["issue", folder, "train", "--role", "train"]):
        with pytest.raises(BadInput, match="never overwritten"):
            run(*command)
    assert contents(folder) == before
    (tmp_path / "half").mkdir()
    (tmp_path / "half/vehicle.key").write_text("mine")
    with pytest.raises(BadInput, match=r"vehicle\.key"):
        run("init", tmp_path / "half")
    assert contents(tmp_path / "half") == {"vehicle.key": b"mine"}


def test_further_authority_issues_a_ticket_for_a_later_time(folder):
    start = time.strftime("%Y-%m-%d", time.gmtime(time.time() + 30 * DAY_S))
    run("authority", folder, "rail")
    run("issue", folder, "t7", "--role=Train", "--issuer=rail", f"--start={start}", "--days=7")
    ticket = load_certificate(folder / "t7.cert")
    assert ticket.end_utc_s - ticket.start_utc_s == 7 * DAY_S
    show = "show", folder / "t7.cert", "--trust", folder / "root.cert"
    assert "not trusted" in run(*show, "--trust", folder / "aa.cert")
    shown = run(*show, "--trust", folder / "rail.cert")
    chain = (load_certificate(folder / f"{name}.cert").digest for name in ("t7", "rail", "root"))
    assert " < ".join(digest.hex() for digest in chain) in shown
    assert f"{start}T00:00:00Z to" in shown
    assert "(not yet)" in shown
    assert "CAM (36), SSP 014000" in shown


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["../up"], "will not do as a name"),
        (["x", "--start=tomorrow"], "is not a date"),
        (["x", "--start=2001-01-01"], "must lie within"),
        (["x", "--start=2100-01-01"], "must lie within"),
        (["x", "--issuer=root"], "issues only authorities"),
        (["x", "--issuer=train"], "can issue nothing"),
        (["x", "--issuer=nobody"], "cannot read"),
    ],
)
def test_wrong_request_is_explained_and_writes_nothing(folder, arguments, words):
    before = contents(folder)
    with pytest.raises(BadInput, match=words):
        run("issue", folder, *arguments, "--role=gateway")
    assert contents(folder) == before


def test_name_in_a_certificate_cannot_steer_the_terminal(tmp_path):
    odd = pki.issue(PKI.root, pki.new_key(), START_UTC_S, 1, {}, name="\x1b[2J[b]", issue_depth=1)
    save_holders(tmp_path, {"odd": odd})
    assert "name       ?[2J[b]\n" in run("show", tmp_path / "odd.cert")


def test_real_certificates_are_shown(outside_data):
    shown = run("show", *sorted((outside_data / "its/certs").iterdir()))
    assert shown.count("digest ") == 10
    for fact in ("0_FR-ROOT-CA_L0", "brainpoolP384r1", "2021-08-26T00:00:00Z", "ITS-AID 540801"):
        assert fact in shown
