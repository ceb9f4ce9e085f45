"""Copies the users and nested groups of an LDAP server into acl_search's directory.

    LDAP_PASSWORD=... python3 sync.py ldaps://ldap.example.org dc=example,dc=org \\
        'dbname=mine user=directory_sync' --bind-dn cn=reader,dc=example,dc=org

It reads everything before it writes. If the read may be incomplete, it fails and changes nothing.
"""

import argparse
import os
import ssl
import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any

import ldap3
import psycopg
from ldap3.core.exceptions import LDAPException
from ldap3.core.results import RESULT_NO_SUCH_OBJECT, RESULT_SUCCESS

# For each object class, the prefix of its principals and the attribute that names them.
CLASSES = {"inetOrgPerson": ("u:", "uid"), "groupOfNames": ("g:", "cn")}
MEMBER = "member"
PAGED_RESULTS = "1.2.840.113556.1.4.319"


class SyncError(Exception):
    pass


def connect(url: str, bind_dn: str | None) -> ldap3.Connection:
    """Unless told otherwise, ldap3 accepts any certificate, follows referrals and rewrites DNs."""
    server = ldap3.Server(url, get_info=ldap3.NONE, connect_timeout=30,
                          tls=ldap3.Tls(validate=ssl.CERT_REQUIRED))
    return ldap3.Connection(
        server, bind_dn, os.environ.get("LDAP_PASSWORD") if bind_dn else None,
        auto_bind=ldap3.AUTO_BIND_NO_TLS if server.ssl or server.ipc
        else ldap3.AUTO_BIND_TLS_BEFORE_BIND,
        auto_referrals=False, check_names=False, read_only=True, receive_timeout=120)


def complete_answer(ldap: ldap3.Connection) -> list[Any]:
    """A server that meets a size or time limit sends some entries, and ldap3 raises no error."""
    if ldap.result["result"] != RESULT_SUCCESS:
        raise SyncError(f"the LDAP server answered {ldap.result['description']}")
    if any(entry["type"] != "searchResEntry" for entry in ldap.response):
        raise SyncError("the LDAP server refers to another for a part of the tree")
    return list(ldap.response)


def read_pages(ldap: ldap3.Connection, base: str, object_class: str, size: int) -> Iterator[Any]:
    cookie = None
    while cookie != b"":
        ldap.search(base, f"(objectClass={object_class})", dereference_aliases=ldap3.DEREF_NEVER,
                    attributes=[CLASSES[object_class][1], MEMBER],
                    paged_size=size, paged_cookie=cookie, paged_criticality=True)
        entries = complete_answer(ldap)
        cookie = ldap.result["controls"][PAGED_RESULTS]["value"]["cookie"]
        yield from entries


def values(entry: Any, attribute: str) -> list[str]:
    return [value.decode() for value in entry["raw_attributes"].get(attribute) or []]


def find_entry(ldap: ldap3.Connection, dn: str) -> str | None:
    """The server's own spelling of a user's or a group's DN, or None if there is no such entry.

    One DN has many spellings, and only the server's schema says which of them are equal.
    """
    ldap.search(dn, "(|" + "".join(f"(objectClass={name})" for name in CLASSES) + ")",
                ldap3.BASE, ldap3.DEREF_NEVER)
    entries = [] if ldap.result["result"] == RESULT_NO_SUCH_OBJECT else complete_answer(ldap)
    return str(entries[0]["dn"]) if entries else None


def check_unchanged(ldap: ldap3.Connection, group: str, members: list[str]) -> None:
    """A member that seems to be gone may only have moved since its group was read."""
    ldap.search(group, "(objectClass=*)", ldap3.BASE, ldap3.DEREF_NEVER, attributes=[MEMBER])
    if set(values(complete_answer(ldap)[0], MEMBER)) != set(members):
        raise SyncError(f"{group} has changed during the read")


def read_memberships(ldap: ldap3.Connection, base: str, page_size: int) -> list[tuple[str, str]]:
    names: dict[str, list[str]] = {}
    groups: dict[str, list[str]] = {}
    for object_class, (prefix, attribute) in CLASSES.items():
        for entry in read_pages(ldap, base, object_class, page_size):
            names[entry["dn"]] = [prefix + name for name in values(entry, attribute)]
            if prefix == "g:":
                groups[entry["dn"]] = values(entry, MEMBER)
    uses = Counter(name for each in names.values() for name in each)

    def principal(dn: str) -> str:
        if dn not in names:
            raise SyncError(f"{dn} is outside the base, or has changed during the read")
        if len(names[dn]) != 1 or uses[names[dn][0]] != 1:
            raise SyncError(f"{dn} needs exactly one name that no other entry has: {names[dn]}")
        return names[dn][0]

    spellings: dict[str, str | None] = {dn: dn for dn in names}
    pairs = []
    for group, members in groups.items():
        # The schema requires a member, so an empty group holds a placeholder such as an empty DN.
        if not members:
            raise SyncError(f"the members of {group} cannot be read")
        for member in filter(None, members):
            if member not in spellings:
                spellings[member] = find_entry(ldap, member)
            if dn := spellings[member]:
                pairs.append((principal(dn), principal(group)))
            else:
                check_unchanged(ldap, group, members)
                print(f"skipped in {group}: {member} is no user or group", file=sys.stderr)
    return pairs


def store(conninfo: str, source: str, pairs: list[tuple[str, str]], max_removed: int) -> str:
    """An exception inside the block rolls the transaction back."""
    with psycopg.connect(conninfo) as database:
        [(added, removed)] = database.execute(
            "SELECT added, removed FROM acl_sync_members(%s, %b::text[], %b::text[])",
            (source, [member for member, _ in pairs], [group for _, group in pairs]))
        if removed > max_removed:
            raise SyncError(f"{removed} memberships would be removed; see --max-removed")
    return f"{added} added, {removed} removed"


def main() -> None:
    parser = argparse.ArgumentParser(description="Syncs memberships from an LDAP server.")
    parser.add_argument("url", help="ldaps://, ldapi://, or ldap:// with StartTLS")
    parser.add_argument("base", help="the DN below which the users and groups are")
    parser.add_argument("conninfo", help="the PostgreSQL connection")
    parser.add_argument("--bind-dn", help="its password is read from LDAP_PASSWORD")
    parser.add_argument("--source", default="ldap")
    parser.add_argument("--page-size", type=int, default=500)
    parser.add_argument("--max-removed", type=int, default=1000)
    options = parser.parse_args()
    if options.page_size < 1:
        parser.error("--page-size must be at least 1")
    try:
        ldap = connect(options.url, options.bind_dn)
        pairs = read_memberships(ldap, options.base, options.page_size)
        ldap.unbind()
        print(store(options.conninfo, options.source, pairs, options.max_removed))
    except (SyncError, LDAPException, psycopg.Error) as error:
        sys.exit(f"the sync failed: {error}")


if __name__ == "__main__":
    main()
