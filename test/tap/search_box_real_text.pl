# On real documents: titles find their source, excerpts show the phrase, and a row stays in the
# results while one of its words is typed.
use strict;
use warnings;

use AclSearch;
use Plans;
use Test::More;

plan skip_all => 'SHARED_DATA is not set' unless $ENV{SHARED_DATA};

my $samples = $ENV{STRESS} ? 3000 : 250;
my $node = start_node('search_box_real_text');
my $path = "$ENV{SHARED_DATA}/handbook/documents.csv.xz" =~ s/'/'\\''/gr;

$node->safe_psql('postgres', q{CREATE DATABASE handbook TEMPLATE template0 LOCALE 'C.UTF-8'});

sub run { return $node->safe_psql('handbook', "SET client_min_messages = warning; $_[0]") }

# Each sample is two words that follow each other in a document, as its author spelt them.
run( q{
	CREATE EXTENSION acl_search;
	CREATE TABLE docs (id int PRIMARY KEY, path text, own_acl text, folder_acl text, title text, body text,
	    acl acl DEFAULT '+*',
	    title_words tsvector GENERATED ALWAYS AS (to_tsvector('english', title)) STORED,
	    body_words tsvector GENERATED ALWAYS AS (to_tsvector('english', body)) STORED);
	COPY docs (id, path, own_acl, folder_acl, title, body) FROM PROGRAM }
	  . literal("xz -dc '$path'") . qq{ (FORMAT csv, HEADER);
	CREATE INDEX ON docs USING acl_search (title_words, body_words, acl, id);
	ANALYZE docs;
	CREATE TABLE samples AS
	SELECT id, pair[1] AS first, pair[2] AS second
	FROM docs, regexp_matches(body, ' ([[:alpha:]]+) ([[:alpha:]]{4,})(?=[ ,])', 'g') WITH ORDINALITY pairs (pair, n)
	ORDER BY md5(id || ' ' || n) LIMIT $samples;
	DELETE FROM samples s USING docs d
	WHERE d.id = s.id AND NOT body_words @@ plainto_tsquery('english', first || ' ' || second)});

is( run(q{SELECT count(*) > 600, string_agg(title, '; ') FILTER (WHERE acl_count('docs', title, jsonb_build_object('id', id)) = 0)
		FROM docs WHERE length(title_words) > 0}),
	't|', 'every title with a searchable word finds its own document');

# Both kinds of excerpt are compared as plain words, since ts_headline drops tags and ours escapes them.
my ($theirs, $lacking) = split /\|/, run(q{
	WITH phrases AS MATERIALIZED (
	    SELECT id, body, first || ' ' || second AS phrase, phraseto_tsquery('english', first || ' ' || second) AS query
	    FROM samples JOIN docs USING (id) WHERE length(to_tsvector('english', first || ' ' || second)) = 2),
	shown AS MATERIALIZED (
	    SELECT * FROM phrases
	    WHERE to_tsvector('english', ts_headline('english', body, query, 'StartSel="", StopSel=""')) @@ query)
	SELECT count(*), string_agg(id || ' ' || phrase, '; ') FILTER (WHERE EXISTS (
	    SELECT FROM acl_search('docs', '"' || phrase || '"', jsonb_build_object('id', id), highlight => true)
	    WHERE to_tsvector('english', regexp_replace(highlights ->> 'body', '</?mark>', '', 'g')) @@ query IS NOT TRUE))
	FROM shown}), -1;

cmp_ok($theirs, '>', $samples / 8, "ts_headline shows $theirs of the phrases");
is($lacking, '', 'and so does the excerpt of each row that is found');

my %typed = (
	'a word' => [ q{left(second, letters)}, q{length(to_tsvector('english', second)) > 0} ],
	'a second word' => [ q{first || ' ' || left(second, letters)}, 'true' ],
	'a phrase' => [
		q{'"' || first || ' ' || left(second, letters)},
		q{(SELECT body_words @@ phraseto_tsquery('english', first || ' ' || second) FROM docs WHERE id = samples.id)}
	]);

for my $what (sort keys %typed)
{
	my ($query, $condition) = @{ $typed{$what} };
	my ($count, $stayed, $lost) = split /\|/, run(qq{
		SELECT count(*), count(*) FILTER (WHERE stays), string_agg(query, ', ') FILTER (WHERE NOT stays)
		FROM samples, generate_series(4, length(second)) letters, concat($query) query,
		     jsonb_path_match(acl_query('docs', query, jsonb_build_object(
		         'prefix', true, 'max_rows', 0, 'filters', jsonb_build_object('id', id))), '\$.total == 1') stays
		WHERE $condition}), -1;

	cmp_ok($count, '>', $samples, "$what: there are keystrokes to test");
	cmp_ok($stayed, '>=', 0.99 * $count, "$what: the row stays for $stayed of $count");
	note "lost at: $lost";
}

done_testing();
