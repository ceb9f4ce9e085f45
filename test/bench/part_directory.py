"""The cost of acl_set_user, in a small directory and in a large one."""

from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median

from report import Section, Target, progress
from run import Run
from server import Session

GROUPS = 20_000
GROUPS_PER_USER = 1_000
CALLERS = 8
LARGE_USERS = 1_000
MAX_ROUND_TRIPS = 20
ROUNDS = 9
# The growth that passes for none, given the noise of timing.
MAX_GROWTH = 1.25

# The check would pay for any work that acl_set_user put off.
STATEMENT = ("SELECT acl_allowed('+g:group0')"
             " FROM acl_set_user($1, is_local => false)")


def fill(session: Session, users: int) -> None:
    """Users take overlapping ranges of groups; only user0's holds group0."""
    progress(f"Adding up to {users * GROUPS_PER_USER:,} memberships")
    step = (GROUPS - GROUPS_PER_USER) // LARGE_USERS
    session.execute(
        "SELECT count(acl_set_members('g:group' || number, members)) FROM ("
        f"  SELECT u * {step} + g, array_agg('u:user' || u)"
        f"  FROM generate_series(0, {users - 1}) u,"
        f"       generate_series(0, {GROUPS_PER_USER - 1}) g"
        "   GROUP BY 1) groups (number, members)")
    session.execute("VACUUM ANALYZE")
    session.execute("CHECKPOINT")


@contextmanager
def directory(run: Run, users: int) -> Iterator[Session]:
    database = f"directory_{users}"
    owner = run.connect()
    owner.execute(f"DROP DATABASE IF EXISTS {database}")
    owner.execute(f"CREATE DATABASE {database}")
    with Session(database) as session:
        session.execute("CREATE EXTENSION acl_search")
        fill(session, users)
        yield session
    owner.execute(f"DROP DATABASE {database}")


def cost(session: Session) -> tuple[float, float]:
    """The milliseconds of the statement, and of a round trip."""
    users = [f"user{number}" for number in range(CALLERS)]
    round_trip = session.round_trip()
    session.prepare(STATEMENT)
    answers = [session.time([user], 0).values[0] for user in users]
    if answers != ["t"] + ["f"] * (CALLERS - 1):
        raise SystemExit(f"The callers got the wrong groups: {answers}")
    return session.time_each(users * 25), round_trip


def typical(costs: tuple[tuple[float, float], ...]) -> tuple[float, float]:
    """In milliseconds and in round trips."""
    milliseconds = median(statement for statement, _ in costs)
    round_trip = median(trip for _, trip in costs)
    return milliseconds, milliseconds / round_trip


def measure(run: Run) -> Section:
    with (directory(run, CALLERS) as small,
          directory(run, LARGE_USERS) as large):
        # In turns, so that a change in the machine's speed affects both.
        rounds = [(cost(small), cost(large)) for _ in range(ROUNDS)]
    (small_ms, small_trips), (large_ms, large_trips) = map(
        typical, zip(*rounds))
    return Section(
        "Setting the caller",
        [["memberships", "milliseconds", "round trips"],
         [f"{CALLERS * GROUPS_PER_USER:,}", small_ms, small_trips],
         [f"{LARGE_USERS * GROUPS_PER_USER:,}", large_ms, large_trips]],
        [Target("acl_set_user, in round trips", large_trips, MAX_ROUND_TRIPS),
         Target("acl_set_user, large / small directory", large_ms / small_ms,
                MAX_GROWTH)])
