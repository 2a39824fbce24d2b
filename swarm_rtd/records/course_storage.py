"""A course as JSON values, for the recording. The mission's own plan is stored apart."""

import base64
from dataclasses import astuple
from typing import Any

import numpy as np

from swarm_rtd.planning.course import PARKED, Aside, Course, Stretch
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.storage import plan_bytes, plan_from


def describe_course(course: Course) -> dict[str, Any]:
    plans = list(dict.fromkeys(stretch.plan for stretch in course.stretches))
    return {
        "ways_down": [base64.b64encode(plan_bytes(plan)).decode() for plan in plans[1:]],
        "stretches": [
            {
                "start_s": stretch.start,
                "plan": plans.index(stretch.plan),
                "clock": stretch.clock,
                "ramp_s": stretch.ramp,
                "rate": stretch.rate,
                "rows": stretch.rows.tolist(),
                "parked_at": stretch.places[stretch.rows == PARKED].tolist(),
                "asides": [astuple(step) for step in stretch.asides],
            }
            for stretch in course.stretches[1:]
        ],
    }


def rebuild_course(plan: Plan, described: dict[str, Any]) -> Course:
    plans = [
        plan,
        *(plan_from("the recorded way down", base64.b64decode(text)) for text in described["ways_down"]),
    ]
    course = Course.of(plan)
    for entry in described["stretches"]:
        rows, places = np.array(entry["rows"], dtype=np.int64), np.zeros((plan.vehicles, 3))
        places[rows == PARKED] = np.reshape(entry["parked_at"], (-1, 3))
        timing = tuple(entry["clock"]), entry["ramp_s"], entry["rate"]
        asides = tuple(
            Aside(int(vehicle), float(start), float(duration), (float(x), float(y), float(z)))
            for vehicle, start, duration, (x, y, z) in entry.get("asides", ())
        )
        course = course.then(Stretch(entry["start_s"], plans[entry["plan"]], *timing, rows, places, asides))
    return course
