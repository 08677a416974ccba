"""The largest requests that are taken on. All lie well above real use."""

MEMBERS = 50_000_000
BINS = 200_000
SAMPLES = 2_000_000
ESTIMATED_STEPS = 10**8  # per member, unless `max_steps` is raised past the estimate
INPUT_FILE_BYTES = 2 * 10**9
MEMBER_HISTORY_BYTES = 10**9  # one member's samples are held in memory whole
THREADS = 4096
