# `docker compose up` flies a mission in Gazebo and leaves its run folder under ./runs.
# docs/compose.md lists the variables, such as MISSION.

x-confined: &confined
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true

x-swarm-rtd: &swarm-rtd
  <<: *confined
  # To step down from root to the folder's owner, and for init to pass a stop on to what has stepped down.
  cap_add: [SETUID, SETGID, KILL]
  build:
    context: .
    dockerfile: px4_sitl/container/Dockerfile
    args:
      PX4_IMAGE: ${PX4_IMAGE:-px4io/px4-sitl-gazebo}:${PX4_TAG:-v1.18.0-rc1}
  volumes: ["${WORK:-.}:/work", "state:/state"]
  working_dir: /work
  environment:
    HOME: /tmp
    SWARM_RTD_STATE: /state
    NUMBA_CACHE_DIR: runs/.cache
  stop_grace_period: 4m  # a minute more than --grace, for the logs and the report

services:
  broker:
    <<: *confined
    image: eclipse-mosquitto:2.0.20
    user: mosquitto
    environment:
      LISTEN_PORT: ${MQTT_PORT:-1883}
      LISTEN_ADDRESS: 0.0.0.0  # within the container; the host publishes it on loopback only
    command:
      - sh
      - -c
      - |
        config=$$(mktemp)
        printf 'listener %s %s\nallow_anonymous true\nlog_type error\nlog_type warning\n' "$$LISTEN_PORT" "$$LISTEN_ADDRESS" > "$$config"
        exec mosquitto -c "$$config"
    ports: ["127.0.0.1:${MQTT_PORT:-1883}:${MQTT_PORT:-1883}"]
    healthcheck:
      test: [CMD, mosquitto_pub, -h, 127.0.0.1, -p, "${MQTT_PORT:-1883}", -t, health, -n]
      interval: 10s
      timeout: 5s
      retries: 6

  simulator:
    <<: *swarm-rtd
    command:
      - swarm-rtd
      - sitl
      - ${MISSION:-examples/gazebo_three.yaml}
      - --backend=${BACKEND:-gazebo}
      - --speed=${SPEED:-1}
      - --port=${PORT:-14540}
      - --ground-station=${GROUND_STATION:-host.docker.internal}
      - --out=runs
    extra_hosts: ["host.docker.internal:host-gateway"]
    healthcheck:
      test: [CMD, as-owner, swarm-rtd, sitl, --ready, "--port=${PORT:-14540}"]
      interval: 5s
      timeout: 20s
      start_period: 20m

  orchestrator:
    <<: *swarm-rtd
    # PX4 talks to loopback, so the two share one network namespace.
    network_mode: service:simulator
    command:
      - swarm-rtd
      - run
      - ${MISSION:-examples/gazebo_three.yaml}
      - --backend=attach
      - --port=${PORT:-14540}
      - --grace=180
      - --mqtt=mqtt://${MQTT_HOST:-broker}:${MQTT_PORT:-1883}
    depends_on:
      broker: {condition: service_healthy}
      simulator: {condition: service_healthy}

volumes:
  # What the simulator leaves for the orchestrator. It is in memory, so it goes with them however they end.
  state:
    driver_opts: {type: tmpfs, device: tmpfs, o: mode=1777}
