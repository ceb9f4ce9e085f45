\echo Use "ALTER EXTENSION acl_search UPDATE" to load this file. \quit

