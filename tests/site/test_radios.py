from pathlib import Path

import pytest

from gateway.errors import BadInput
from gateway.radio.links import make_radio
from gateway.site.load import load_site
from gateway.site.radios import can_hear_trains
from gateway.site.security import SecuritySettings
from tests.support.sites import write_site

PORTS = 'listen = "127.0.0.1:4400"; send_to = "127.0.0.1:4401"'
COHDA = f'type = "cohda"; {PORTS}'
CELLULAR = 'type = "cellular"; url = "mqtt://127.0.0.1"'


def site_with(folder, keys):
    return load_site(write_site(folder, radios="[[radio]]\n" + keys.replace("; ", "\n")))


@pytest.mark.parametrize(
    ("keys", "label", "link"),
    [
        (f'type = "udp"; {PORTS}', "udp 127.0.0.1:4400", "UdpLink"),
        ('type = "Ethernet"; interface = "wlan0"', "ethernet wlan0", "EthernetLink"),
        ('type = "tcp"; connect = "[::1]:9000"', "tcp [::1]:9000", "TcpClientLink"),
        ('type = "tcp"; listen = "127.0.0.1:9000"', "tcp 127.0.0.1:9000", "TcpServerLink"),
        (COHDA, "cohda 127.0.0.1:4401", "CohdaLink"),
        (CELLULAR, "cellular 127.0.0.1:1883", "CellularLink"),
    ],
)
def test_each_table_makes_its_link_and_none_vouches_unasked(tmp_path, keys, label, link):
    site = site_with(tmp_path, keys)
    (radio,) = site.settings.radios
    assert (radio.label, type(make_radio(radio, site)).__name__) == (label, link)
    assert not radio.vouches


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ('type = "udp"; listen = "[::1]:1"; send_to = "127.0.0.1:2"', "both be IPv4"),
        (f'type = "udp"; {PORTS}; interface = "eth0"', "for multicast groups only"),
        ('type = "ethernet"; interface = "/dev/wlan0"', "ip link"),
        ('type = "ethernet"; interface = ""', "ip link"),
        ('type = "tcp"', "give one of `connect`"),
        ('type = "tcp"; connect = "a:1"; listen = "a:2"', "give one of `connect`"),
        (COHDA.replace("127.0.0.1", "239.1.1.1"), "not a multicast group"),
        (f'{CELLULAR}; topic_prefix = "its/#"', "`topic_prefix` must look like"),
        (CELLULAR.replace("mqtt:", "http:"), "mqtts://"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cure(tmp_path, keys, cure):
    with pytest.raises(BadInput, match=f"site.toml.*{cure}"):
        site_with(tmp_path, keys)


@pytest.mark.parametrize(
    ("keys", "unsigned_signed_and_by_issuer"),
    [
        (f'type = "udp"; {PORTS}', [True, True, True]),
        (CELLULAR, [False, False, False]),
        (f"{CELLULAR}; hears_trains = true", [True, True, True]),
        (COHDA, [True, False, False]),
        (f"{COHDA}; verifies = true", [True, True, False]),
    ],
)
def test_silence_counts_only_where_a_train_would_be_heard(
    tmp_path, keys, unsigned_signed_and_by_issuer
):
    (radio,) = site_with(tmp_path, keys).settings.radios
    files = {"certificate": Path("a"), "key": Path("b"), "trust": (Path("c"),)}
    sites = None, SecuritySettings(**files), SecuritySettings(**files, train_issuers=(Path("d"),))
    assert [can_hear_trains(radio, security) for security in sites] == unsigned_signed_and_by_issuer
