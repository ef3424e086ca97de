# One row that makes a million edges, and many rows that each call a function.
use strict;
use warnings;

use DndProbe qw(open_session outcome outcome_within);
use DndTest qw(start_node);
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

my $node = start_node('main', conf => "work_mem = 1MB\nmax_worker_processes = 0");
$node->safe_psql('postgres', <<~'SQL');
	CREATE TABLE ranges (id int, first bigint, last bigint);
	CREATE VIEW members AS
	    SELECT concat('range:', id) AS source, concat('member:', n) AS target
	    FROM ranges, generate_series(first, last) n WHERE n < 2000000;
	SELECT dnd_create_index('members');
	SQL
my $session = open_session($node, 'postgres');
my $pid = $session->query_safe('SELECT pg_backend_pid()');

sub peak_megabytes
{
	my ($kilobytes) = slurp_file("/proc/$pid/status") =~ /^VmHWM:\s*(\d+)/m;
	return $kilobytes / 1024;
}

# The edges take 23 MB packed, and an update has two sets of them.
$session->query_safe('BEGIN; INSERT INTO ranges VALUES (0, 1, 1); DELETE FROM ranges');
my $before = -r "/proc/$pid/status" ? peak_megabytes() : undef;
$session->query_safe(
	'INSERT INTO ranges VALUES (1, 1, 1000000); UPDATE ranges SET first = 2, last = last + 1');
SKIP:
{
	skip 'no /proc', 1 if !defined $before;
	cmp_ok(peak_megabytes() - $before, '<', 10, 'writing the row takes little memory');
}
$session->query_safe('COMMIT');
my $state = q{SELECT component_size('members', 'range:1'), component_id('members', 'range:1'),
	connected('members', 'member:1', 'member:2'), connected('members', 'member:2', 'member:1000001')};
is(outcome($session, $state), '1000001|member:10|f|t', 'the edges are there');

# jsonb_each_text() loses some memory with each call.
$session->query_safe(<<~'SQL');
	CREATE TABLE documents AS SELECT '{"a": "b"}'::jsonb AS doc FROM generate_series(1, 400000);
	CREATE VIEW fields AS SELECT key AS source, value AS target FROM documents, jsonb_each_text(doc);
	SQL
my $builder = open_session($node, 'postgres');
$pid = $builder->query_safe('SELECT pg_backend_pid()');
$before = peak_megabytes() if defined $before;
$builder->query_safe(q{SELECT dnd_create_index('fields')});
SKIP:
{
	skip 'no /proc', 1 if !defined $before;
	cmp_ok(peak_megabytes() - $before, '<', 90, 'a build does not keep what a function leaks');
}
is(outcome($builder, q{SELECT edge_count FROM dnd_index_status('fields')}),
	400_000, 'and reads each row once');
$builder->quit;

# This row would take years, although the view keeps none of its edges.
my $endless = 'INSERT INTO ranges VALUES (2, 2000000, 1e18)';
like(outcome_within($session, 100, $endless), qr/57014/, 'a write can be cancelled');
$session->query_safe("BEGIN; ALTER TABLE ranges DISABLE TRIGGER USER; $endless");
like(outcome($session, q{SET statement_timeout = '100ms'; SELECT dnd_reindex('members')}),
	qr/57014/, 'so can a build');
$session->query_safe('ROLLBACK');

is(outcome($session, q{SET temp_file_limit = '1MB'; UPDATE ranges SET first = 1, last = 1000}),
	q{}, 'an update does not fail for want of temporary space');
is(outcome($session, $state), '1001|member:1|t|f', 'and its edges are right');
$session->quit;

done_testing();
