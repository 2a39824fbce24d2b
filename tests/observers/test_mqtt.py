"""Against a real Mosquitto, heard through its own client."""

import json
import signal
import socket
import subprocess
import threading
from contextlib import suppress

import pytest
from support import SWARM_RTD, free_tcp_port, mission_text, tool, wait_for

from swarm_rtd import InputError
from swarm_rtd.flight import Event
from swarm_rtd.observers.broker import Broker
from swarm_rtd.observers.mqtt import MqttPublisher

NAME = 'a/#+"b'
MISSION = mission_text([[0, 0, 2], [3, 0, 2]], {"points": [[0, 2, 3], [3, 2, 3]], "hold": 12}, name=NAME)


@pytest.fixture
def mosquitto(spawn, write):
    class Mosquitto:
        port = free_tcp_port()

        def start(self, settings="allow_anonymous true"):
            config = write(f"user root\nlistener {self.port} 127.0.0.1\n{settings}\n", "mosquitto.conf")
            self.process = spawn(tool("mosquitto"), "-c", config, stderr=subprocess.DEVNULL)
            wait_for(self.listening)

        def listening(self):
            assert self.process.poll() is None
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return True

        def subscribe(self, *options):
            """A list that fills with (topic, message). Returns once the subscription stands."""
            place, heard = ("-h", "127.0.0.1", "-p", str(self.port), *map(str, options)), []
            subprocess.run(
                [tool("mosquitto_pub"), *place, "-t", "hello", "-m", "{}", "-r", "-q", "1"], check=True
            )
            reader = spawn(tool("mosquitto_sub"), *place, "-t", "#", "-v", stdout=subprocess.PIPE, text=True)

            def read():
                with suppress(ValueError):  # the pipe is closed after the test
                    for line in reader.stdout:
                        topic, _, payload = line.partition(" ")
                        heard.append((topic, json.loads(payload)))

            threading.Thread(target=read, daemon=True).start()
            wait_for(lambda: heard)
            return heard

    return Mosquitto()


def on(heard, name):
    return [message for topic, message in heard if topic.rpartition("/")[2] == name]


@pytest.fixture
def flight(spawn, write, mosquitto):
    def start(*more):
        url = f"mqtt://127.0.0.1:{mosquitto.port}/shows/one"
        arguments = (
            "run",
            write(MISSION),
            "--backend",
            "emulated",
            "--speed",
            3,
            "--json",
            "--mqtt",
            url,
            *more,
        )
        return spawn(*SWARM_RTD, *arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    return start


def passes(run):
    """A setpoint held up for long would show as a gap, a failsafe or a broken δ."""
    output, errors = run.communicate(timeout=300)
    assert (run.returncode, json.loads(output)["verdict"]) == (0, "pass"), errors
    assert "Traceback" not in errors
    return json.loads(output), errors


def test_a_flight_is_published_and_its_status_retained(mosquitto, flight):
    mosquitto.start()
    heard = mosquitto.subscribe()
    summary, _ = passes(flight())
    wait_for(lambda: on(heard, "status")[-1]["state"] == "finished")
    ours = [(topic, message) for topic, message in heard if topic != "hello"]
    assert {topic for topic, _ in ours} == {
        f"shows/one/{name}" for name in ("status", "phase", "margins", "vehicles")
    }
    assert all(message["version"] == 1 for _, message in ours)
    assert {"connecting", "take-off: climb", "disarming"} <= {
        message["text"] for message in on(heard, "phase")
    }
    assert on(heard, "margins")[-1]["tracking"]["margin_m"] == pytest.approx(
        0.19 - summary["max_tracking_error_m"]
    )
    assert max(v["position_m"][2] for m in on(heard, "vehicles") for v in m["vehicles"]) == pytest.approx(
        3, abs=0.19
    )
    late = mosquitto.subscribe()
    (status,) = wait_for(lambda: on(late, "status"))
    assert (status["state"], status["verdict"], status["name"]) == ("finished", "pass", NAME)


def test_a_broker_killed_and_restarted_in_flight(mosquitto, flight):
    mosquitto.start()
    heard, run = mosquitto.subscribe(), flight()
    wait_for(lambda: any(message["time_s"] for message in on(heard, "margins")))
    mosquitto.process.kill()
    mosquitto.process.wait()
    mosquitto.start()
    heard = mosquitto.subscribe()
    assert "out of reach" in passes(run)[1]
    assert on(heard, "vehicles")
    wait_for(lambda: on(heard, "status")[-1]["verdict"] == "pass")


@pytest.mark.parametrize("broker", ["absent", "frozen"])
def test_a_broker_that_does_not_answer_delays_nothing(mosquitto, flight, broker):
    if broker == "frozen":
        mosquitto.start()
    heard, run = mosquitto.subscribe() if broker == "frozen" else None, flight()
    if heard:
        wait_for(lambda: on(heard, "margins"))
        mosquitto.process.send_signal(signal.SIGSTOP)
    passes(run)


def test_the_last_will_says_that_a_killed_run_is_incomplete(mosquitto, flight):
    mosquitto.start()
    heard, run = mosquitto.subscribe(), flight()
    wait_for(lambda: on(heard, "status"))
    run.kill()
    wait_for(lambda: on(heard, "status")[-1]["state"] == "lost")
    assert on(heard, "status")[-1]["verdict"] == "incomplete"


def test_alarms_over_tls_with_a_password(mosquitto, tmp_path, monkeypatch):
    certificate, key, passwords = (tmp_path / name for name in ("broker.pem", "broker.key", "passwords"))
    subject = "-subj", "/CN=broker", "-addext", "subjectAltName=IP:127.0.0.1"
    request = (
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-days",
        "1",
        "-out",
        certificate,
        "-keyout",
        key,
    )
    subprocess.run([tool("openssl"), *request, *subject], check=True, capture_output=True)
    subprocess.run([tool("mosquitto_passwd"), "-b", "-c", passwords, "pilot", "p@ss word"], check=True)
    mosquitto.start(f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}")
    heard = mosquitto.subscribe("--cafile", certificate, "--insecure", "-u", "pilot", "-P", "p@ss word")

    def warnings(password, authority):
        monkeypatch.setenv("SWARM_RTD_MQTT_PASSWORD", password)
        warned = []
        with MqttPublisher(
            Broker.from_url(f"mqtts://pilot@127.0.0.1:{mosquitto.port}", authority), "x", warned.append
        ) as publisher:
            publisher.on_event(Event("alarm", 1.5, "too close", (0, 2)))
            wait_for(lambda: warned or on(heard, "alarms"))
        return "".join(warned)

    assert "authorized" in warnings("wrong", certificate)
    assert "CERTIFICATE_VERIFY_FAILED" in warnings("p@ss word", None)
    assert warnings("p@ss word", certificate) == ""
    assert on(heard, "alarms") == [{"version": 1, "time_s": 1.5, "text": "too close", "vehicles": [1, 3]}]


@pytest.mark.parametrize(
    "url", ["http://u:secret@h", "mqtt://u:secret@h:port", "mqtt://u:secret@h/a/+", "mqtt://"]
)
def test_a_bad_address_is_refused_without_showing_the_password(url):
    with pytest.raises(InputError, match="--mqtt") as raised:
        Broker.from_url(url)
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize("enabled", [False, True])
def test_commands_are_obeyed_only_if_enabled_and_never_if_retained(mosquitto, flight, enabled):
    def command(text, *options):
        place = "-h", "127.0.0.1", "-p", str(mosquitto.port), "-t", "shows/one/command"
        subprocess.run([tool("mosquitto_pub"), *place, "-m", text, *options], check=True)

    mosquitto.start()
    command('{"command": "land"}', "-r")
    heard = mosquitto.subscribe()
    run = flight(*["--mqtt-commands"] * enabled)
    wait_for(lambda: any(message["text"].startswith("hold") for message in on(heard, "phase")))
    command('{"command": "abort"}')
    if not enabled:
        assert passes(run) and not on(heard, "course")
        return
    summary = json.loads(run.communicate(timeout=300)[0])
    assert summary["reasons"] == ["the mission was given up: abort, from MQTT"]
    assert on(heard, "course")[0]["text"] == "abort, from MQTT"
