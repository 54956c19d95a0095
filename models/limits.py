"""The stated limits on input. docs/study-file.md lists them for users."""

VARIABLES = 5_000
CHOICES = 1_000
PROPERTIES = 20_000
CASES = 200
FIDELITIES = 10
OUTPUTS = 2_000
NAME_LENGTH = 100
EVALUATIONS = 1_000_000_000
PARALLEL = 10_000
STUDY_BYTES = 2 * 2**20
NESTING = 20
YAML_ALIASES = 5_000
UPLOAD_BYTES = 32 * 2**20
UPLOAD_FILES = 5_000
COLLECTED_BYTES = 32 * 2**20  # from one run, like the next
COLLECTED_FILES = 200
KEPT_SHARE = 0.5  # of their own size and the disk's free space together, which kept folders or collected files may take
COLLECTED_STUDY_BYTES = 4 * 2**30  # in a database whose disk cannot be seen
BODY_BYTES = 64 * 2**20
ARCHIVE_BYTES = 2 * 2**30  # of a whole study, on its way to a server
ARCHIVE_UNPACKED_BYTES = 8 * 2**30
RESULT_BYTES = 16 * 2**20
CURVE_POINTS = 200_000
SHOWN_POINTS = 1_000  # a summary abridges a longer curve
LOG_TAIL_BYTES = 4_000
WARM_START_ROWS = 100_000
