"""How much a user's file may hold. docs/limits.md lists the same values."""

MB = 2**20

MAX_VEHICLES = 200_000
MAX_FORMATIONS = 1_000
MAX_FORMATION_POINTS = 2_000_000  # vehicles times formations
MAX_OBSTACLES = 10_000
MAX_FENCE_CORNERS = 1_000
MAX_COORDINATE = 1e6  # m
MAX_DURATION = 36_000.0  # s
MAX_SAMPLES = 4_000_000  # of all a show's tracks together
MAX_CONTROL_POINTS = 12_000_000  # of all a show's pieces together

MAX_FILE_BYTES = 64 * MB
MAX_SHOW_BYTES = 256 * MB  # of all a show's files, zipped or not
MAX_UNPACKED_BYTES = 2_048 * MB  # of all that a zip holds, such as ULogs
MAX_PLAN_BYTES = 384 * MB
MAX_ENTRIES = 100_000  # of a zip
MAX_FILES = 400_000  # of a folder or a zip, with subfolders and links
MAX_LINE_LENGTH = 10_000  # in a table
MAX_JSON_VALUES = 6_000_000

MAX_YAML_BYTES = 4 * MB
MAX_YAML_VALUES = 250_000
MAX_YAML_DEPTH = 32

MAX_SDF_BYTES = 16 * MB
MAX_WORLD_BYTES = 512 * MB  # of all the models and meshes that a world names
MAX_WORLD_PARTS = 200_000  # with each include expanded; likewise the nodes of a COLLADA scene
MAX_MODEL_DEPTH = 32
MAX_XML_ELEMENTS = 500_000  # of an SDF or COLLADA file
MAX_XML_DEPTH = 100

MAX_SVG_BYTES = 16 * MB
MAX_SVG_ELEMENTS = 20_000
MAX_SVG_DEPTH = 100
MAX_SVG_PATH_LENGTH = 500_000  # characters
MAX_SVG_CURVES = 20_000
MAX_SVG_OUTLINE = 1_000_000  # pixels of its picture
MAX_SVG_RENDER_TIME = 20  # s of processor time, for one picture
MAX_SVG_RENDER_BYTES = 1_024 * MB

MAX_PICTURE_POINTS = 20_000  # on real text, a filled drawing, an image or a surface
MAX_IMAGE_BYTES = 32 * MB
MAX_IMAGE_PIXELS = 36_000_000
MAX_IMAGE_SIDE = 20_000
MAX_FONT_BYTES = 64 * MB
MAX_TEXT_CURVES = 50_000
MAX_TEXT_PIXELS = 16_000_000  # at 160 to the em
MAX_MESH_FACES = 500_000  # triangles; likewise vertices
MAX_MESH_CORNERS = 1_000  # of one face
MAX_LIGHT_STEPS = 3_000_000  # of all a show's light programs, with their loops played out


def too_many(things: str, limit: int) -> str:
    return f"holds more {things} than the limit of {limit:,}"


def too_large(limit: int) -> str:
    return f"is larger than the limit of {limit // MB} MB"
