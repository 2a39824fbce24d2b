# swarm-rtd on top of one of PX4's published images. Build from the top of the repository.
ARG PX4_IMAGE
FROM ${PX4_IMAGE}

RUN python3 -c 'import ensurepip' 2>/dev/null \
    || (apt-get update \
        && apt-get install --yes --no-install-recommends python3-venv \
        && rm -rf /var/lib/apt/lists/*)

COPY pyproject.toml README.md LICENSE /src/
COPY swarm_rtd /src/swarm_rtd
COPY px4_sitl /src/px4_sitl
COPY worlds /src/worlds
RUN python3 -m venv /opt/swarm-rtd \
    && /opt/swarm-rtd/bin/pip install --no-cache-dir /src \
    && tr -d '\r' < /src/px4_sitl/container/as-owner > /usr/local/bin/as-owner \
    && chmod 755 /usr/local/bin/as-owner \
    && rm -r /src

ENV PATH=/opt/swarm-rtd/bin:$PATH
ENTRYPOINT ["as-owner"]
