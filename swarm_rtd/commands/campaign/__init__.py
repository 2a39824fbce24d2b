"""Many seeded flights of one mission, and what they say together."""

from swarm_rtd.commands.campaign.running import run_campaign, run_campaign_async

__all__ = ["run_campaign", "run_campaign_async"]
