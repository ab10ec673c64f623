import shutil

from gateway.shipped import shipped

DIAGNOSTIC = '[[source]]\ntype = "diagnostic"\naddress = "127.0.0.1:5020"\n'
TRAIN = '[[source]]\ntype = "train"\n'
UDP = '[[radio]]\ntype = "udp"\nlisten = "127.0.0.1:47101"\nsend_to = "127.0.0.1:47102"\n'


def write_site(
    folder, kind="protected", sources=DIAGNOSTIC, radios=UDP, more="", station="", crossing=""
):
    """A site on the example geometry. `station` and `crossing` are more lines of those tables."""
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(shipped("config") / "crossing.geojson", folder)
    path = folder / "site.toml"
    path.write_text(
        f"""
[station]
id = 4711
name = "Mühlweg"
state_dir = "state"
{station}

[crossing]
kind = "{kind}"
intersection_id = 17
region = 49
geometry = "crossing.geojson"
{crossing}

{sources}
{radios}
{more}
""",
        encoding="utf-8",
    )
    return path
