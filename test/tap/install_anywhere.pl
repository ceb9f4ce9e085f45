# Every part works in any schema and in LATIN1, with an empty search_path.
use strict;
use warnings;

use AclSearch;
use Test::More;
use Tour;

my $node = start_node('anywhere');

# PostgreSQL itself refuses a schema's name that holds one of " $ ' \. Recent minor releases also
# refuse a line break, and whatever starts or ends a comment.
Tour->new($node, encoding => 'LATIN1', schema => '"Où; %s.%I - / * ?"')->check($node);

done_testing();
