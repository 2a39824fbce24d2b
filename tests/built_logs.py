"""ULogs with a known answer, written byte by byte from the format's description."""

import struct

import numpy as np

HOME = np.array([47.0, 8.0, 500.0])
_NAMES = {"u8": "uint64_t", "i4": "int32_t", "u1": "uint8_t", "f4": "float", "f8": "double"}


def write_ulog(path, topics, parameters=(), hardware="CUBE"):
    """`topics` maps each name to its columns. A column of shape (M, K) is an array field."""

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    def keyed(kind, key, value):
        return message(kind, bytes([len(key)]) + key.encode() + value)

    head = [
        b"ULog\x01\x12\x35\x01" + bytes(8),
        keyed("I", f"char[{len(hardware)}] ver_hw", hardware.encode()),
    ]
    head += [
        keyed("P", f"int32_t {name}", struct.pack("<i", value)) for name, value in dict(parameters).items()
    ]
    subscriptions, data = [], []
    for number, (name, columns) in enumerate(topics.items()):
        fields = "".join(
            f"{_NAMES[column.dtype.str[1:]]}{f'[{column.shape[1]}]' if column.ndim > 1 else ''} {field};"
            for field, column in columns.items()
        )
        head.append(message("F", f"{name}:{fields}".encode()))
        subscriptions.append(message("A", struct.pack("<BH", 0, number) + name.encode()))
        rows = np.empty(
            len(columns["timestamp"]), [(field, c.dtype, c.shape[1:]) for field, c in columns.items()]
        )
        for field, column in columns.items():
            rows[field] = column
        data += [
            (int(row["timestamp"]), message("D", struct.pack("<H", number) + row.tobytes())) for row in rows
        ]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(
        b"".join([*head, *subscriptions, *(body for _, body in sorted(data, key=lambda row: row[0]))])
    )
    return path


def geodetic(world):
    """Near HOME, by WGS 84's radii of curvature."""
    latitude, squared = np.radians(HOME[0]), 0.00669437999014
    across = 6378137 / np.sqrt(1 - squared * np.sin(latitude) ** 2)
    along = across * (1 - squared) / (1 - squared * np.sin(latitude) ** 2)
    east, north, up = np.transpose(world)
    angles = north / (along + HOME[2]), east / ((across + HOME[2]) * np.cos(latitude))
    return HOME + np.stack([*np.degrees(angles), up], axis=-1)


def px4_local(world, origin):
    """North, east and down from `origin`, on PX4's sphere."""
    place = geodetic(world)
    north, east = (np.radians(place[:, axis] - origin[..., axis]) * 6371000 for axis in (0, 1))
    return np.column_stack([north, east * np.cos(np.radians(origin[..., 0])), origin[..., 2] - place[:, 2]])


def built_log(
    path,
    route,
    *,
    number=1,
    boot=100.0,
    origin=(0, 0, 0),
    reset=None,
    told=None,
    span=(-2, 22),
    airborne=(0, 20),
    rate=10,
    gps=True,
    old=False,
    placed=True,
    accuracy=0.01,
    more=(),
):
    """`route` and `told` give world positions for true times. At reset = (time, origin, jump) the estimator moves its
    origin there, and its estimate by `jump`. The log's clock reads `boot` at the true time 0.
    """

    def stamps(times):
        return np.round((times + boot) * 1e6).astype("u8")

    def local(curve, times, jump=True):
        late = (times >= (reset[0] if reset else np.inf))[:, None]
        origins = geodetic(np.where(late, reset[1] if reset else origin, origin))
        origins[:, 2] = origins[:, 2].astype("f4")
        positions = px4_local(curve(times) + (late * reset[2] if reset and jump else 0), origins)
        velocities = (curve(times + 1e-4) - curve(times - 1e-4))[:, [1, 0, 2]] * [1, 1, -1] / 2e-4
        return positions.astype("f4"), velocities.astype("f4"), origins, late[:, 0].astype("u1")

    def split(positions, velocities):
        return dict(zip(("x", "y", "z", "vx", "vy", "vz"), [*positions.T, *velocities.T], strict=True))

    times, slow = np.arange(*span, 1 / rate), np.arange(*span, 0.2)
    positions, velocities, origins, resets = local(route, times)
    yes, aloft = np.ones(len(times), "u1"), (slow >= airborne[0] - 1e-9) & (slow < airborne[1] - 1e-9)
    armed = (slow > airborne[0] - 1) & (slow < airborne[1] + 1)
    wanted = local(told or route, slow, jump=False)[:2]
    topics = {
        "vehicle_local_position": {
            "timestamp": stamps(times),
            **split(positions, velocities),
            **{"ref_lat": origins[:, 0], "ref_lon": origins[:, 1], "ref_alt": origins[:, 2].astype("f4")},
            **dict.fromkeys(("eph", "epv"), np.full(len(times), accuracy, "f4")),
            **{"xy_valid": yes, "z_valid": yes, "xy_global": yes * placed, "z_global": yes * placed},
            **{"xy_reset_counter": resets, "z_reset_counter": resets},
        },
        "trajectory_setpoint": {"timestamp": stamps(slow)}
        | (split(*wanted) if old else dict(zip(("position", "velocity"), wanted, strict=True))),
        "vehicle_land_detected": {"timestamp": stamps(slow), "landed": (~aloft).astype("u1")},
        "vehicle_status": {
            "timestamp": stamps(slow),
            "arming_state": (1 + armed).astype("u1"),
            "nav_state": np.where(armed, 14, 4).astype("u1"),
            "failsafe": 0 * armed.astype("u1"),
        },
        "vehicle_gps_position": {
            "timestamp": stamps(slow),
            "time_utc_usec": (gps * np.round((1.7e9 + slow) * 1e6)).astype("u8"),
            "timestamp_time_relative": np.zeros(len(slow), "i4"),
        },
    }
    for name, columns in dict(more).items():
        topics[name] = topics.get(name, {"timestamp": stamps(slow)}) | {
            key: make(slow) for key, make in columns.items()
        }
    return write_ulog(path, topics, {"MAV_SYS_ID": number})
