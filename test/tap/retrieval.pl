# The manual's retrieval for an assistant gives the result that it states, and follows a share.
use strict;
use warnings;

use AclSearch;
use Plans;
use Retrieval;
use Test::More;

my $node = start_node('retrieval');
my ($tables, $function, $example) = retrieval_blocks($node, 3);
my ($question, $stated) = $example =~ /^(SELECT .*;) +-- => (.*)$/m;

run_sql($node, $tables . $function);
is(join('; ', grep { /^\d+$/ } run_sql($node, $example)), $stated, 'the example');

sub retrieve_for_ann
{
	return join '; ', grep { /^\d+$/ }
	  run_sql($node, "SET ROLE assistant; BEGIN; SELECT FROM acl_set_user('ann', '{plant}'); $question COMMIT");
}

run_sql($node, q{UPDATE articles SET acl = acl_grant(acl, '{u:ann}') WHERE id = 2});
is(retrieve_for_ann(), '4; 2; 3; 1', 'the hidden chunk is the best, once its article is shared');
run_sql($node, q{UPDATE articles SET acl = '+g:board'});
is(retrieve_for_ann(), '', 'nothing is left after a revoke');

done_testing();
