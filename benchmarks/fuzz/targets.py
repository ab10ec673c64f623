"""Every target, by its name on the command line."""

from benchmarks.fuzz import messages, network, radios, railway, stations

TARGETS = {
    "geonetworking": network.GEONETWORKING,
    "envelope": network.ENVELOPE,
    "certificate": network.CERTIFICATE,
    "asn1": messages.ASN1,
    "cam": messages.CAM,
    "rasta": railway.RASTA,
    "sci": railway.SCI,
    "diagnostic": railway.DIAGNOSTIC,
    "cohda": radios.COHDA,
    "link-layers": radios.LINK_LAYERS,
    "capture": radios.CAPTURE,
    "trains": stations.TRAINS,
    "on-call": stations.ON_CALL,
}
