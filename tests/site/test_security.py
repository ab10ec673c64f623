import codecs

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ed25519

from gateway.errors import BadInput
from gateway.its.security import pki
from gateway.its.security.files import save_holders
from gateway.operations.report import make_report
from gateway.site.load import load_site
from gateway.site.security import load_credentials
from tests.support.network import PKI, START_UTC_S, authority, flipped, ticket
from tests.support.sites import write_site
from tests.support.station import Bench

DAY_S = 86_400
START = "2024-06-01T12:59:50Z"


def site_with(folder, more="", **keys):
    keys = {
        "certificate": "pki/gateway.cert",
        "key": "pki/gateway.key",
        "trust": ["pki/root.cert", "pki/aa.cert"],
    } | keys
    lines = "\n".join(f"{key} = {value!r}" for key, value in keys.items())
    return write_site(folder, more=f"[security]\n{lines}\n{more}")


def load(folder, utc_s=START_UTC_S, **keys):
    return load_credentials(load_site(site_with(folder, **keys)).settings.security, utc_s)


@pytest.fixture
def folder(tmp_path):
    PKI.write(tmp_path / "pki")
    return tmp_path


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"key": "pki/train.key"}, r"train.key: this key does not fit .*gateway.cert"),
        ({"key": "pki/gateway.cert"}, "gateway.cert: not a private key"),
        ({"key": "pki/lost.key"}, "lost.key: cannot read the key"),
        ({"certificate": "pki/gateway.key"}, "gateway.key: this is a PEM file"),
        ({"certificate": "pki"}, "cannot read the certificate"),
        ({"certificate": "site.toml"}, "site.toml: not a usable certificate"),
        ({"certificate": "pki/aa.cert", "key": "pki/aa.key"}, "aa.cert: this is an authority"),
        ({"certificate": "pki/train.cert", "key": "pki/train.key"}, "may not sign a SPATEM"),
        ({"trust": []}, "trust is empty"),
        ({"trust": ["pki/aa.cert"]}, "aa.cert: this authority leads to no trusted root"),
        ({"trust": ["pki/root.cert", "pki/train.cert"]}, "train.cert: this is a ticket"),
        ({"train_issuers": ["pki/root.cert"]}, "train_issuers names a root"),
        ({"train_issuers": ["pki/train.cert"]}, "train.cert: this is a ticket"),
        ({"utc_s": START_UTC_S + 366 * DAY_S}, "no ticket is valid after 2025-06-01"),
    ],
)
def test_mistake_is_refused_at_start_and_no_key_is_shown(folder, keys, words):
    with pytest.raises(BadInput, match=words) as refusal:
        load(folder, **keys)
    secret = (folder / "pki/gateway.key").read_text().splitlines()[2]
    assert secret not in str(refusal.value)


def test_damaged_root_is_refused(folder):
    (folder / "pki/root.cert").write_bytes(flipped(PKI.root.certificate.encoded, -1))
    with pytest.raises(BadInput, match="own signature is wrong"):
        load(folder)


@pytest.mark.parametrize(
    ("key", "encryption", "words"),
    [
        (pki.new_key(), serialization.BestAvailableEncryption(b"secret"), "has a passphrase"),
        (ed25519.Ed25519PrivateKey.generate(), serialization.NoEncryption(), "not an elliptic"),
    ],
)
def test_key_of_another_sort_is_explained(folder, key, encryption, words):
    pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption
    )
    (folder / "pki/gateway.key").write_bytes(pem)
    with pytest.raises(BadInput, match=words):
        load(folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_key_saved_on_windows_is_read(folder, encoding):
    path = folder / "pki/gateway.key"
    path.write_bytes(codecs.encode(path.read_text().replace("\n", "\r\n"), encoding))
    assert load(folder).tickets[0].certificate.digest == PKI.ticket("gateway").certificate.digest


def test_clock_in_the_past_does_not_prevent_the_start(folder):
    assert len(load(folder, utc_s=0).tickets) == 1


def test_train_issuer_is_trusted_without_being_listed_twice(folder):
    rail = authority()
    save_holders(folder / "pki", {"rail": rail})
    loaded = load(folder, train_issuers=["pki/rail.cert"])
    assert loaded.train_issuers == {rail.certificate.digest}
    assert rail.certificate.digest in [certificate.digest for certificate in loaded.trust]


def test_station_warns_moves_to_the_next_ticket_and_falls_silent_rather_than_unsigned(folder):
    def ending_in(seconds):
        return ticket(pki.PERMISSIONS[pki.Role.GATEWAY], start_utc_s=START_UTC_S + seconds - 3600)

    first, second = ending_in(5), ending_in(70)
    save_holders(folder, {"first": first, "second": second})
    keys = {
        "certificate": "first.cert",
        "key": "first.key",
        "warn_before_s": 60,
        "more": 'next_tickets = [{ certificate = "second.cert", key = "second.key" }]',
    }
    bench = Bench(site_with(folder, **keys), START, load(folder, **keys))
    bench.run(8)
    assert "certificate_expiring" not in bench.status.alarms
    assert second.certificate.encoded in bench.sent[-1][1]
    bench.run(4)
    assert "certificate_expiring" in bench.status.alarms
    bench.run(63)
    assert 69.8 < bench.sent[-1][0] <= 70
    assert {frame[14] for _, frame in bench.sent} == {0x12}  # secured
    assert "cannot_sign_spatem" in bench.status.alarms
    assert "no SPATEM" in make_report(bench.status, None, 0).silent_because
