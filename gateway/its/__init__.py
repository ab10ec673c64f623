"""ETSI ITS messages, GeoNetworking, BTP, signing and ITS time. Knows nothing of crossings."""

__all__: list[str] = []
