"""What operators see: logs, journal, MQTT, page, metrics, systemd. None of it holds up a SPATEM."""

__all__: list[str] = []
