"""The tour of the sample: four callers, a guarded field, and two revokes."""

import results
from database import Cluster

QUERY = "salary"
ALICE = "'alice'"
CALLERS = [ALICE, "'bob'", "'carol'", results.ANONYMOUS]
WEB_CALLERS = ["u:alice", "u:bob", "u:carol", "u:dave"]
GRANT = """'{"attributes": ["amount"], "roleId": ["payroll"]}'"""

# Roles belong to the cluster, so an earlier demo may have created this one already.
SETUP = f"""
    DO $$ BEGIN CREATE ROLE reader; EXCEPTION WHEN duplicate_object THEN NULL; END $$;
    SELECT acl_set_members('g:hr', '{{u:alice}}'),
           acl_set_members('g:engineering', '{{u:bob,u:carol}}'),
           acl_set_members('g:contractors', '{{u:carol}}'),
           acl_set_members('g:sales', '{{u:dave}}'),
           acl_set_members('g:staff', '{{g:hr,g:engineering,g:sales}}'),
           acl_set_members('r:payroll', '{{g:hr}}');
    SELECT acl_set_folder('handbook', '-g:contractors +g:staff'),
           acl_set_folder('engineering', '+g:engineering'),
           acl_set_folder('engineering/incidents', '-g:contractors @engineering');
    SELECT acl_protect('docs');
    SELECT acl_protect_fields('docs', '{{amount}}');
    SELECT acl_attribute_append('docs', {GRANT});
    GRANT SELECT ON docs_visible TO reader"""

REVOKES = [
    ("Take the field from payroll", f"SELECT acl_attribute_delete('docs', {GRANT})"),
    ("Take Alice out of hr", "SELECT acl_remove_member('u:alice', 'g:hr')"),
]


def show(cluster: Cluster, query: str) -> None:
    page = results.Page(query, facet="topic", guarded="amount", role="reader")
    cluster.execute(SETUP)
    print("Alice is in hr, Bob and Carol are in engineering, and Carol is a contractor.")
    print('Only the role payroll, which hr holds, may read the field "amount".')
    results.introduce(cluster, page)
    for caller in CALLERS:
        results.show(cluster, page, caller)
    for title, command in REVOKES:
        print(f"\n{title}:\n{command}")
        cluster.execute(command)
        results.show(cluster, page, ALICE)

    # Undo the revokes, so that "make psql" opens the sample as it was first described.
    cluster.execute(SETUP)
