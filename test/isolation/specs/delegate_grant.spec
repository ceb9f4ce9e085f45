# A grant that an administrator has yet to commit does not outlive its delegation.

setup
{
	CREATE ROLE regress_keeper;
	CREATE ROLE regress_app;
	DO $$ BEGIN EXECUTE format('GRANT CREATE ON DATABASE %I TO regress_keeper', current_database()); END $$;
	SELECT FROM acl_delegate('regress_keeper');
}

teardown
{
	DROP OWNED BY regress_keeper, regress_app;
	DROP ROLE regress_keeper, regress_app;
}

session keeper
setup { BEGIN; SET LOCAL ROLE regress_keeper; }
step grants { GRANT SELECT (member) ON acl_members TO regress_app; }
step grants_in_schema { CREATE SCHEMA spare GRANT SELECT (member) ON public.acl_members TO regress_app; }
step keeper_commits { COMMIT; }

session root
step begins { BEGIN; }
step undelegates { SELECT FROM acl_undelegate('regress_keeper'); }
step root_commits { COMMIT; }
step looks { SELECT has_column_privilege('regress_app', 'acl_members', 'member', 'SELECT'); }

permutation grants undelegates keeper_commits looks
permutation grants_in_schema undelegates keeper_commits looks
permutation begins undelegates grants root_commits keeper_commits looks
