"""Writes the site file for the daemon of a live run, which must touch nothing of the real one."""

import json
from pathlib import Path

import msgspec
from msgspec.structs import replace

from gateway.its.security.pki import ThrowAwayPki
from gateway.site.model import SiteSettings
from gateway.site.security import SecuritySettings


def write_site(settings: SiteSettings, pki: ThrowAwayPki | None, folder: Path) -> Path:
    security = None
    if pki:
        pki.write(keys := folder / "pki")
        security = SecuritySettings(
            certificate=keys / "gateway.cert",
            key=keys / "gateway.key",
            trust=(keys / "root.cert", keys / "aa.cert"),
        )
    station = replace(settings.station, state_dir=folder / "state", require_clock_sync=False)
    tables = msgspec.to_builtins(
        replace(settings, station=station, security=security), enc_hook=str
    )
    path = folder / "site.toml"
    path.write_text("\n".join(_pairs(tables)), encoding="utf-8")
    return path


def _pairs(table: dict[str, object]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in table.items() if value is not None]


def _toml(value: object) -> str:
    """Inline TOML is JSON but for its tables, and for one control character."""
    if isinstance(value, dict):
        return f"{{{', '.join(_pairs(value))}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
