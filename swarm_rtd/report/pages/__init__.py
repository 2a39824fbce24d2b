"""The report and the live view, each as one HTML file that needs nothing else."""

import base64
import hashlib
import json
from collections.abc import Mapping
from importlib.resources import files
from string import Template
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from swarm_rtd.report.palette import PALETTE

_SCENE = ("common.js", "camera.js", "airspace.js", "lights.js", "night.js", "scene.js")
_SCRIPTS = {
    "report": (*_SCENE, "tracks.js", "replay.js", "charts.js", "report.js"),
    "live": (*_SCENE, "live.js"),
}


def render_page(page: Literal["report", "live"], data: Mapping[str, Any]) -> str:
    """Write the result as UTF-8. Text in `data` is only ever shown as text."""
    scripts = _scripts(page, charts=page == "report" and bool(data.get("charts")))
    # The copy of the report that the live page opens is held to that page's policy too.
    allowed = scripts + (_scripts("report", charts=True) if page == "live" else [])
    policy = [
        "default-src 'none'",
        "script-src " + " ".join(map(_fingerprint, allowed)),
        "style-src 'unsafe-inline'",
        "img-src data:",
        "connect-src " + ("'self'" if page == "live" else "'none'"),
        "base-uri 'none'",
        "form-action 'none'",
    ]
    return Template(_source("frame.html")).substitute(
        body=_source(f"{page}.html"),
        policy="; ".join(policy),
        style=f":root {{ --alarm: {PALETTE['alarm']}; }}\n" + _source("page.css") + _source("print.css"),
        data=encoded({**data, "palette": PALETTE}).replace("<", "\\u003c"),
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
    )


def _scripts(page: str, *, charts: bool) -> list[str]:
    scripts = ["\n".join(['"use strict";', *map(_source, _SCRIPTS[page])])]
    if charts:
        from plotly.offline import get_plotlyjs

        # Last, so that the verdict and the replay do not wait for its megabytes.
        scripts.append(get_plotlyjs())
    return scripts


def packed(array: ArrayLike) -> str:
    """Base64 of little-endian float32, in C order."""
    with np.errstate(over="ignore"):  # a diverged flight becomes infinite, which the pages leave out
        return base64.b64encode(np.asarray(array, dtype="<f4").tobytes()).decode("ascii")


def encoded(data: Mapping[str, Any]) -> str:
    """JSON that a browser accepts: NaN and the infinities become null."""
    finite = json.loads(json.dumps(dict(data)), parse_constant=lambda _: None)
    return json.dumps(finite, separators=(",", ":"))


def _source(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")


def _fingerprint(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode('ascii')}'"
