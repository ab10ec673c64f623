"""Everything that the campaign makes go wrong."""

from benchmarks.campaign.faults import air, equipment, host, rasta

FAULTS = (*equipment.FAULTS, *rasta.FAULTS, *air.FAULTS, *host.FAULTS)
