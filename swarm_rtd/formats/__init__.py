"""Files as people and other tools write them. Nothing here knows of missions or plans, so both can use it."""
