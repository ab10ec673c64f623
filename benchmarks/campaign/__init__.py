"""The fault campaign. Its method is in docs/campaign.md."""
