"""A script that renders one SVG, in a process of its own so that a crash or a bomb ends only that.

Arguments: seconds, bytes, a style sheet. Input: the SVG. Output: the renderer's warnings, a NUL, the PNG.
"""

import contextlib
import sys

REFUSED = 65


def main() -> None:
    import resvg_py

    seconds, size, sheet = sys.argv[1:]
    if sys.platform != "win32":
        import resource

        limits = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: int(seconds), resource.RLIMIT_AS: int(size)}
        for kind, limit in limits.items():
            with contextlib.suppress(ValueError, OSError):  # it is lower already, or the system has none
                resource.setrlimit(kind, (limit, limit))
    try:
        png = resvg_py.svg_to_bytes(
            svg_string=sys.stdin.buffer.read().decode(),
            style_sheet=sheet,
            dpi=96,
            languages=["en"],
            skip_system_fonts=True,
            log_information=True,
        )
    except BaseException as error:  # a panic in Rust is no Exception
        print(error, file=sys.stderr)
        sys.exit(REFUSED)
    sys.stdout.buffer.write(b"\0" + png)


if __name__ == "__main__":
    main()
