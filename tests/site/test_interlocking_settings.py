import pytest

from gateway.errors import BadInput
from gateway.site.load import load_site
from tests.support.oncall import SOURCE, interlocking_table
from tests.support.sites import write_site

TLS = '[interlocking.tls]\ncertificate = "a"\nkey = "b"\ntrust = "c"'


def load(folder, table):
    return load_site(write_site(folder, "on-call", SOURCE, more=table)).settings.interlocking


def test_the_defaults_and_the_wireless_profile(tmp_path):
    wired = load(tmp_path, interlocking_table()).parameters()
    assert (wired.t_max_ms, wired.t_h_ms, wired.t_seq_ms) == (1800, 300, 100)
    assert (wired.safety_code, wired.check_code, wired.copies) == ("lower", "a", 1)
    assert not wired.is_client
    wireless = load(tmp_path, interlocking_table('profile = "Wireless"')).parameters()
    assert (wireless.copies, wireless.t_max_ms) == (3, 1800)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        (interlocking_table().replace("0x60", "0x61"), "must differ"),
        (interlocking_table().replace("LC17", "L" * 21), "no SCI name"),
        (interlocking_table().replace("LC17", "Łódź"), "no SCI name"),
        (interlocking_table("t_max_ms = 500"), "twice `t_h_ms`"),
        (interlocking_table("t_seq_ms = 2000"), "less than `t_max_ms`"),
        (interlocking_table("mwa = 20"), "less than `n_sendmax`"),
        (interlocking_table("copies = 3\ncopy_gap_ms = 50"), "last copy"),
        (interlocking_table('pdi_checksum = "abc"'), "in hex"),
        (interlocking_table(ports=(1, 2, 1, 3)), "same address"),
        (interlocking_table(ports=(1, 1, 2, 3)), "sends to itself"),
        (interlocking_table(channels='{ listen = "a:1" }'), "both `listen` and `send_to`"),
        (interlocking_table(channels='{ connect = "a:1" }'), r"needs `\[interlocking.tls\]`"),
        (interlocking_table(TLS), "either `listen` or `connect`"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_what_cannot_work_is_refused_with_its_cure(tmp_path, table, complaint):
    with pytest.raises(BadInput, match=f"site.toml.*{complaint}"):
        load(tmp_path, table)
