"""Vehicles that touch in a simulator's physics. That fails a flight whatever its ε, and however briefly it lasted."""

from collections.abc import Iterable

from swarm_rtd.checks import Kind, Measured, Violation
from swarm_rtd.flight.observer import Event
from swarm_rtd.flight.swarm import Contact

_MARK = f"{Kind.CONTACT}: "


def alarm(contact: Contact, time: float) -> Event:
    """The recording keeps it, and with it the evidence."""
    words = Violation(Kind.CONTACT, contact.vehicles, time, time, None, None).words(
        f"at {contact.speed:.1f} m/s"
    )
    return Event("alarm", time, words, contact.vehicles)


def contacts_in(events: Iterable[Event]) -> Measured:
    found = Measured()
    for event in events:
        if event.kind == "alarm" and event.text.startswith(_MARK):
            found.add(
                Violation(Kind.CONTACT, event.vehicles, event.time or 0.0, event.time or 0.0, None, None)
            )
    return found
