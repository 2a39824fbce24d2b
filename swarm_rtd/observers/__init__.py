"""Ways to follow a flight from outside: a live page, and MQTT."""
