"""The time to build our index, and its size, against the two GIN indexes."""

import load
from report import Section, Target
from run import Run


def measure(run: Run) -> Section:
    """The GIN indexes hold no positions, so sizes are compared without."""
    session = run.connect()
    bare_seconds, bare_size = load.index(
        session, "docs_bare", "docs",
        f"{load.OUR_METHOD} WITH (positions = off)", afresh=True)
    session.execute("DROP INDEX docs_bare")
    seconds, size = load.our_index(session, afresh=True)
    gin_seconds, gin_size = load.stock_indexes(session, not run.reuse_peers)
    return Section(
        "Building the index",
        [["", "seconds", "MB"],
         ["acl_search", seconds, size],
         ["positions off", bare_seconds, bare_size],
         ["two GIN indexes", gin_seconds, gin_size]],
        [Target("build time / GIN's", seconds / gin_seconds, 1 / 2),
         Target("positions off, build time / GIN's",
                bare_seconds / gin_seconds, 1 / 3),
         Target("positions off, size / GIN's", bare_size / gin_size, 0.6)])
