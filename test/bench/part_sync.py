"""One acl_sync_members call, against an acl_set_members call for each group."""

from report import Section, Target
from run import Run
from server import Session

DATABASE = "sync"
GROUP_SIZE = 50
ROUNDS = 3
MIN_SPEEDUP = 5

# In version 1 and later, each 100th membership has another user than in the
# version before. The multiplier spreads a group's members over the users.
EXPORT = """
    CREATE TABLE export AS
    SELECT 'u:user' || CASE WHEN n % 100 = 0 THEN n || '-{version}'
               ELSE (n::bigint * 7919 % {users})::text END AS member,
           'g:group' || n / {group_size} AS container
    FROM generate_series(0, {size} - 1) n;
    CREATE TABLE by_group AS
    SELECT container, array_agg(member) AS members FROM export GROUP BY 1;
    CREATE TABLE whole (members text[], containers text[]);
    ALTER TABLE whole ALTER members SET STORAGE external,
                      ALTER containers SET STORAGE external;
    INSERT INTO whole
    SELECT array_agg(member), array_agg(container) FROM export"""

METHODS = {
    "acl_set_members for each group":
        "SELECT count(acl_set_members(container, members)) FROM by_group",
    "acl_sync_members":
        "SELECT acl_sync_members('bench', members, containers) FROM whole",
}
DIFFERENCES = """
    SELECT count(*) FROM export e FULL JOIN acl_members m
        ON (e.member COLLATE "C", e.container COLLATE "C")
         = (m.member, m.container)
    WHERE e.member IS NULL OR m.member IS NULL"""


def export(session: Session, size: int, version: int) -> None:
    session.execute("DROP TABLE IF EXISTS export, by_group, whole")
    for statement in EXPORT.format(
            size=size, version=version, group_size=GROUP_SIZE,
            users=size // 10).split(";"):
        session.execute(statement)


def time_method(session: Session, call: str, size: int) -> list[float]:
    """The seconds of the first load, of a 1% change, and of no change."""
    session.execute("TRUNCATE acl_search_internal.members")
    export(session, size, 0)
    first = session.seconds(call)
    changed, unchanged = [], []
    for version in range(1, ROUNDS + 1):
        export(session, size, version)
        session.execute("VACUUM ANALYZE acl_search_internal.members")
        changed.append(session.seconds(call))
        unchanged.append(session.seconds(call))
    if session.execute(DIFFERENCES) != ["0"]:
        raise SystemExit(f"The directory differs from the export after {call}")
    return [first, min(changed), min(unchanged)]


def measure(run: Run) -> Section:
    size = run.corpus.rows
    owner = run.connect()
    owner.execute(f"DROP DATABASE IF EXISTS {DATABASE}")
    owner.execute(f"CREATE DATABASE {DATABASE}")
    with Session(DATABASE) as session:
        session.execute("CREATE EXTENSION acl_search")
        seconds = {name: time_method(session, call, size)
                   for name, call in METHODS.items()}
    owner.execute(f"DROP DATABASE {DATABASE}")

    by_group, synced = seconds.values()
    section = Section(
        "A synced directory",
        [["method", "first load", "1% changed", "unchanged"]],
        [Target("acl_set_members over acl_sync_members, 1% changed",
                by_group[1] / synced[1], MIN_SPEEDUP, at_least=True)],
        note=f"Seconds for {size:,} memberships in groups of {GROUP_SIZE}.")
    for name, times in seconds.items():
        section.rows.append([name, *times])
    return section
