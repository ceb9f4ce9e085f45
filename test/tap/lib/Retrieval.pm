# The SQL of the manual's page on retrieval, made to run with or without pgvector.
package Retrieval;

use strict;
use warnings;

use Exporter 'import';
use Plans;
use PostgreSQL::Test::Utils qw(slurp_file);

our @EXPORT = qw(retrieval_blocks);

# An exact stand-in for pgvector. A cube has at most 100 dimensions, so a vector is four of them.
# For vectors of length one, the cosine distance is half the square of the Euclidean one.
my $STAND_IN = q{
	CREATE EXTENSION cube;
	CREATE TYPE vector AS (a cube, b cube, c cube, d cube);
	CREATE FUNCTION to_vector(v real[]) RETURNS vector IMMUTABLE
	RETURN (SELECT (cube(u[1:100]), cube(u[101:200]), cube(u[201:300]), cube(u[301:400]))::vector
	        FROM (SELECT ARRAY(SELECT x / (SELECT sqrt(sum(y * y)) FROM unnest(v) y) FROM unnest(v) x)
	                     || array_fill(0::float8, '{400}') OFFSET 0) unit (u));
	CREATE CAST (real[] AS vector) WITH FUNCTION to_vector;
	CREATE FUNCTION cosine_distance(x vector, y vector) RETURNS float8 IMMUTABLE
	RETURN (((x).a <-> (y).a) ^ 2 + ((x).b <-> (y).b) ^ 2 + ((x).c <-> (y).c) ^ 2 + ((x).d <-> (y).d) ^ 2) / 2;
	CREATE OPERATOR <=> (FUNCTION = cosine_distance, LEFTARG = vector, RIGHTARG = vector);};

# Returns the page's three blocks: the tables, the function and the example.
sub retrieval_blocks
{
	my ($node, $dimensions) = @_;
	my @blocks = slurp_file('doc/retrieval.md') =~ /^```pgsql\n(.*?)^```$/gms;
	my ($has_pgvector) = run_sql($node, q{SELECT count(*) FROM pg_available_extensions WHERE name = 'vector'});

	die 'the page should have three blocks' unless @blocks == 3;
	s/vector\(3\)/vector($dimensions)/ for @blocks;
	return @blocks if $has_pgvector;
	for (@blocks)
	{
		s/^CREATE INDEX .* USING hnsw .*$//m;
		s/\bvector\(\d+\)/vector/;
		s/'(\[[\d., ]+\])'/ARRAY$1::real[]::vector/g;
		s/^CREATE EXTENSION vector;/$STAND_IN/m;
	}
	return @blocks;
}

1;
