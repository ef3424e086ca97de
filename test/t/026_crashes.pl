# kill -9 of a backend under load. The table alone decides what the index holds.

use strict;
use warnings;

use DndProbe qw(await open_session outcome scaled);
use DndTest qw(seed start_node);
use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(sleep);

my $seed = seed();
srand $seed;

# With mmap, each segment of shared memory is a file that can be counted.
my $node = start_node('crashes', conf => <<~'CONF');
	restart_after_crash = on
	dynamic_shared_memory_type = mmap
	max_prepared_transactions = 1
	CONF
$node->safe_psql('postgres', <<~'SQL');
	CREATE TABLE links (source int, target int);
	CREATE INDEX ON links (source);
	CREATE UNLOGGED TABLE scratch (LIKE links);
	CREATE SEQUENCE progress;
	SELECT dnd_create_index('links'), dnd_create_index('scratch');
	SQL

my $script = $node->basedir . '/load.sql';
append_to_file($script, <<~'SQL');
	\set u random(1, 2000)
	\set v random(1, 2000)
	BEGIN;
	INSERT INTO links VALUES (:u, :v), (:v, :u + 1);
	INSERT INTO scratch VALUES (:u, :v);
	DELETE FROM links
	WHERE ctid = (SELECT ctid FROM links WHERE source = :v + 1 LIMIT 1 FOR UPDATE SKIP LOCKED);
	SELECT two_edge_connected('links', :u, :v), connected('scratch', :u, :v);
	COMMIT;
	SELECT component_size('links', :u), nextval('progress');
	SQL

sub crash
{
	my ($pid) = @_;
	my $offset = -s $node->logfile;
	kill 'KILL', $pid or BAIL_OUT("cannot kill backend $pid: $!");
	$node->wait_for_log(qr/ready to accept connections/, $offset);
	return;
}

my $kills = scaled(5, 20);
for my $round (1 .. $kills)
{
	my $goal = 50 + $node->safe_psql('postgres', q{SELECT nextval('progress')});
	my $load = IPC::Run::start(
		[
			'pgbench', '--no-vacuum', '--client=3', '--time=600', '--file', $script,
			'--random-seed=' . ($seed + $round),
			$node->connstr('postgres') . ' application_name=load'
		],
		'>',
		\my $output,
		'2>',
		\my $errors);
	await($node, "last_value > $goal FROM progress");
	sleep rand 0.3;
	my @backends = split /\n/,
	  $node->safe_psql('postgres',
		q{SELECT pid FROM pg_stat_activity WHERE application_name = 'load'});
	crash($backends[ rand @backends ]);
	$load->finish;
	unlike($errors, qr/ERROR/, "round $round: the load met no error");
	is($node->safe_psql('postgres', <<~'SQL'), 't|t|0', "round $round: right after the crash");
		SELECT dnd_verify('links'), component_count('links') > 0, component_count('scratch')
		SQL
}

# A prepared transaction outlives the crash, but not its rows in an unlogged table.
my $session = open_session($node);
my $pid = $session->query_safe(<<~'SQL');
	BEGIN;
	INSERT INTO links VALUES (-1, -2);
	INSERT INTO scratch VALUES (-1, -2);
	PREPARE TRANSACTION 'survivor';
	SELECT pg_backend_pid()
	SQL
crash($pid);
$session->quit;
$session = open_session($node);
my $ask = q{SELECT connected('links', -1, -2), connected('scratch', -1, -2)};
is(outcome($session, "$ask; COMMIT PREPARED 'survivor'; $ask"), "f|f\nt|f", 'prepared');
is(outcome($session, "INSERT INTO scratch VALUES (-2, -1); $ask"), 't|t',
	'unlogged, written again');
$session->quit;

$node->stop;
is_deeply([ glob $node->data_dir . '/pg_dynshmem/*' ], [], 'no shared memory is left');
my @deaths = slurp_file($node->logfile) =~ /was terminated by signal (\d+)/g;
is_deeply(\@deaths, [ (9) x ($kills + 1) ], 'there was no other crash');
done_testing();
