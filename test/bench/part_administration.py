"""How the time of the administration functions grows with their input."""

from dataclasses import dataclass

from report import Section, Target
from run import Run
from server import Session

DATABASE = "administration"
FACTOR = 10
MAX_GROWTH = 15
ROUNDS = 3
FOLDERS_TIMED = 100


@dataclass(frozen=True)
class Case:
    """In the statements, $size stands for the size."""
    function: str
    unit: str
    size: int
    timed: str
    setup: str = "SELECT 1"


CASES = [
    Case("acl_set_members", "groups", 200,
         "SELECT count(acl_set_members('g:' || n,"
         "  ARRAY(SELECT 'u:' || n * 20 + generate_series(0, 19))))"
         " FROM generate_series(1, $size) n"),
    Case("acl_set_roles", "users", 300,
         "SELECT count(acl_set_roles('u:' || n, '{a,b,c,d,e}'))"
         " FROM generate_series(1, $size) n"),
    Case("acl_attribute_append", "lines", 300,
         "SELECT acl_attribute_append('staff', string_agg(json_build_object("
         "  'attributes', ARRAY['a', 'b'], 'roleId', 'r' || n)::text,"
         "  chr(10)))"
         " FROM generate_series(1, $size) n"),
    Case("acl_edit_security", "commands", 200,
         "SELECT acl_edit_security(json_object_agg('set-permission',"
         "  json_build_object('name', 'read', 'collection', 'c' || n,"
         "                    'role', 'staff'))::text)"
         " FROM generate_series(1, $size) n"),
    Case("acl_set_folder", "ancestors", 20,
         "SELECT count(acl_set_folder('leaf' || n,"
         "  format('@f%s @f%s', $size, $size - 1)))"
         f" FROM generate_series(1, {FOLDERS_TIMED}) n",
         "SELECT count(acl_set_folder('f' || n,"
         "  format('@f%s @f%s', n - 1, n - 2)))"
         " FROM generate_series(1, $size) n"),
]


def milliseconds(session: Session, case: Case, size: int) -> float:
    """Starts from empty tables, which the planner knows to be empty."""
    session.execute("VACUUM ANALYZE acl_search_internal.members,"
                    " acl_search_internal.folders")
    session.execute("BEGIN")
    session.execute(case.setup.replace("$size", str(size)))
    seconds = session.seconds(case.timed.replace("$size", str(size)))
    session.execute("ROLLBACK")
    return seconds * 1000


def measure(run: Run) -> Section:
    section = Section(
        "Administration",
        [["function", "size", "ms", f"ms at {FACTOR} times the size"]],
        labels=2)
    owner = run.connect()
    owner.execute(f"DROP DATABASE IF EXISTS {DATABASE}")
    owner.execute(f"CREATE DATABASE {DATABASE}")
    with Session(DATABASE) as session:
        session.execute("CREATE EXTENSION acl_search")
        session.execute("CREATE TABLE staff (a int, b int, acl acl)")
        session.execute("SELECT acl_protect_fields('staff', '{a,b}')")
        for case in CASES:
            # In turns, so that a change in the machine's speed affects both.
            rounds = [(milliseconds(session, case, case.size),
                       milliseconds(session, case, case.size * FACTOR))
                      for _ in range(ROUNDS)]
            small = min(pair[0] for pair in rounds)
            large = min(pair[1] for pair in rounds)
            section.rows.append(
                [case.function, f"{case.size} {case.unit}", small, large])
            section.targets.append(Target(
                f"{case.function}, growth", large / small, MAX_GROWTH))
    owner.execute(f"DROP DATABASE {DATABASE}")
    return section
