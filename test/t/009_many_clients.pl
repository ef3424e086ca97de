# Readers take turns to apply the log. Each change is applied about once, and nobody depends on
# the process that has the turn.
use strict;
use warnings;

use DndProbe qw(await is_clean_log open_session outcome outcome_within used_bytes);
use DndTest qw(builds seed start_node);
use IPC::Run ();
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $seed = seed();
my $node = start_node('clients', allows_streaming => 1, conf => <<~'CONF');
	autovacuum = off
	max_connections = 50
	hot_standby_feedback = on
	CONF

sub sql
{
	my ($query) = @_;
	return $node->safe_psql('postgres', $query);
}

sub statistic
{
	my ($columns, $view) = @_;
	return sql("SELECT $columns FROM dnd_stat_indexes WHERE edges = '$view'::regclass");
}

# A star, so that a cheap query of the table is the oracle for the index.
sql(<<~'SQL');
	CREATE TABLE spokes (id int PRIMARY KEY, up boolean);
	INSERT INTO spokes SELECT i, true FROM generate_series(1, 300) i;
	CREATE VIEW star AS SELECT 0 AS source, id AS target FROM spokes WHERE up;
	SELECT dnd_create_index('star');
	CREATE TABLE unrelated (id int);
	CREATE ROLE stranger;
	SQL
my $check = q{SELECT oracle.expect('size', component_size('star', 0) - 1, count(*))}
  . " FROM spokes WHERE up;\n";
my $toggle = "\\set id random(1, 300)\nUPDATE spokes SET up = NOT up WHERE id = :id;\n";

sql('UPDATE spokes SET up = false WHERE id <= 3; INSERT INTO unrelated VALUES (1)');
is(statistic('changes_behind, changes_published', 'star'), '3|0', 'the index is behind its log');
sql($check);
is(statistic('changes_behind, changes_published, applications_per_change', 'star'),
	'0|3|1', 'until a query');
my $versions = statistic('versions_published', 'star');
sql("INSERT INTO unrelated VALUES (1); $check") for 1 .. 3;
is(statistic('versions_published', 'star'), $versions, 'commits to other tables make no version');
is(sql('SET ROLE stranger; SELECT count(*), count(changes_published) FROM dnd_stat_indexes'),
	'1|0', 'a stranger sees no figures');

# $check scans the table before it asks the index. If the scan is slow, its snapshot is old by then,
# and it rightly applies changes of its own. A prompt reader asks first.
my $folder = PostgreSQL::Test::Utils::tempdir;
my %scripts = (
	read => $check,
	prompt => q{SELECT oracle.expect('size', component_size('star', 0) - 1,}
	  . " (SELECT count(*) FROM spokes WHERE up));\n",
	write => $toggle,
	both => "BEGIN;\n$toggle$check${check}COMMIT;\n",
	unrelated => "INSERT INTO unrelated VALUES (1);\n");
append_to_file("$folder/$_", $scripts{$_}) for keys %scripts;

sub pgbench
{
	my ($server, $clients, @names) = @_;
	return [
		qw(pgbench --no-vacuum --protocol=prepared --transactions=500),
		"--client=$clients", "--random-seed=$seed",
		(map { "--file=$folder/$_" } @names),
		$server->connstr('postgres')
	];
}

command_ok(pgbench($node, 32, qw(prompt write unrelated)), '32 clients get exact answers');
cmp_ok(statistic('changes_published', 'star'), '>', 3000, 'to thousands of changes');
cmp_ok(statistic('applications_per_change', 'star'), '<=', 1.3, 'each applied about once');
command_ok(pgbench($node, 32, qw(read write both)), 'and with changes of their own');

$node->backup('base');
my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($node, 'base', has_streaming => 1);
$standby->start;
my $writers = IPC::Run::start(pgbench($node, 8, 'write'), '>', '/dev/null');
command_ok(pgbench($standby, 16, 'read'), 'and on a standby');
ok($writers->finish, 'while the primary writes');
is(builds($_, 'star'), 1, 'with one build on ' . $_->name) for $node, $standby;
$standby->stop;

$node->poll_query_until('postgres', 'SELECT kept_bytes = 0 FROM dnd_memory, dnd_stat_indexes')
  or die 'old versions stay';
pass('old versions go when nobody needs them');

# A reader with an old snapshot asks for old versions to be kept, and a build needs their room.
my $late = open_session($node);
outcome($late, 'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
sql('CREATE TABLE tight AS SELECT i AS source, i + 1 AS target FROM generate_series(1, 5000) i');
my $before = used_bytes($node);
sql(q{SELECT dnd_create_index('tight')});
my $needed = used_bytes($node) - $before;
sql(q{SELECT dnd_drop_index('tight')});
my $step = "UPDATE spokes SET up = NOT up WHERE id = 1; $check";
my $kb = int(($before + 1.5 * $needed) / 1024) + 200;
sql("LOAD 'dndtree'; ALTER SYSTEM SET dndtree.max_memory = $kb; SELECT pg_reload_conf()");
await($node, "max_bytes = $kb * 1024 FROM dnd_memory");
sql($step);
is(outcome($late, "$check COMMIT"), q{}, 'a late reader undoes a change');
like(
	sql($step x 3
		  . q{SELECT kept_bytes > 0 FROM dnd_stat_indexes; SELECT dnd_create_index('tight')}),
	qr/t$/m,
	'versions are kept for the next one, and leave room for a build');
sql('DROP TABLE tight; ALTER SYSTEM RESET dndtree.max_memory; SELECT pg_reload_conf()');
await($node, 'max_bytes > 2 ^ 30 FROM dnd_memory');

# Cutting a long ring takes long enough to catch a process at it.
sql(<<~'SQL');
	CREATE TABLE ring (source int PRIMARY KEY, target int, up boolean, note text);
	INSERT INTO ring SELECT i, (i + 1) % 300000, true FROM generate_series(0, 299999) i;
	CREATE VIEW round AS SELECT coalesce(note, source::text) AS source, target::text FROM ring WHERE up;
	SELECT dnd_create_index('round');
	SQL
my $cut = 'UPDATE ring SET up = NOT up WHERE source % 15000 = 0';
my $heavy =
	q{INSERT INTO ring SELECT -i, 1, true, repeat('k', 2000) FROM generate_series(1, 300) i;}
  . 'DELETE FROM ring WHERE source < 0';
my $ask = q{SELECT component_count('round') = greatest(1, count(*)) FROM ring WHERE NOT up};
my $worker = q{FROM pg_stat_activity WHERE backend_type = 'dndtree upkeep'};
my $admin = open_session($node);

# Returns the process, stopped while it has copied pages that it has yet to publish.
sub stop_applier
{
	my ($start) = @_;
	for (1 .. 20)
	{
		await($node, "count(*) = 0 $worker");
		sql($ask);
		my $idle = used_bytes($node);
		my $pid = $start->();
		my $deadline = time + 2;
		1 while time < $deadline
		  && $admin->query_safe('SELECT used_bytes FROM dnd_memory') < $idle + 2**20;
		$pid //= $admin->query_safe("SELECT pid $worker");
		next if !$pid;
		kill 'STOP', $pid;

		# One that is stopped inside an LWLock holds up others, as any backend would.
		my (undef, $behind) = $node->psql(
			'postgres',
			q{SELECT changes_behind FROM dnd_memory, dnd_stat_indexes WHERE edges = 'round'::regclass},
			timeout => 5,
			timed_out => \my $timed_out);
		return $pid if $behind;
		kill 'CONT', $pid;
	}
	return BAIL_OUT('no process was caught applying changes');
}

my @readers;
my %appliers = (
	'the worker' => sub { sql("BEGIN; $cut; $heavy; COMMIT"); return; },
	'a reader' => sub {
		sql($cut);
		my @psql =
		  ('psql', '-XAtc', 'SELECT pg_backend_pid()', '-c', $ask, $node->connstr('postgres'));
		my $output = q{};
		my $reader = IPC::Run::start(\@psql, '>', \$output, '2>', '/dev/null');
		$reader->pump until $output =~ /\n/;
		push @readers, $reader;
		return (split /\n/, $output)[0];
	});
for my $name (sort keys %appliers)
{
	my $pid = stop_applier($appliers{$name});
	my $waits = statistic('waits', 'round');
	is(outcome_within($late, 50, $ask), '57014', "a wait for $name can be cancelled");
	is(sql($check), q{}, 'other indexes go on');

	# The wait is short, so the watch begins before it.
	$admin->query_until(qr/started/, <<~'SQL');
		\echo started
		DO $$ BEGIN
		    FOR i IN 1 .. 30000 LOOP
		        PERFORM pg_stat_clear_snapshot(), pg_sleep(0.001);
		        PERFORM FROM pg_stat_activity
		        WHERE wait_event_type = 'Extension' AND backend_type = 'client backend';
		        IF FOUND THEN RETURN; END IF;
		    END LOOP;
		    RAISE 'nobody waits';
		END $$;
		SQL
	$late->query_until(qr/started/, "\\echo started\n$ask;\n");
	is(outcome($admin, q{}), q{}, 'a waiter shows in pg_stat_activity');
	is(outcome($late, q{}), 't', "and does the work itself while $name is stopped");
	cmp_ok(statistic('waits', 'round'), '>', $waits, 'which the statistics count');
	kill 'CONT', $pid;
	is(sql("$cut; $ask"), 't', 'it does no harm when it goes on');

	$pid = stop_applier($appliers{$name});
	kill $_, $pid for qw(TERM CONT);
	is(sql($ask), 't', "or when $name is terminated");
}
$_->finish for @readers;

# Readers never need the worker.
is(outcome($late, "BEGIN; LOCK TABLE ring; SELECT 1; $cut; $ask; COMMIT; $heavy"),
	"1\nt", 'a caller may hold any lock');
await($node, "count(*) = 0 $worker");
is(sql(q{SELECT dnd_verify('round'), builds FROM dnd_index_status('round')}), 't|1', 'no build');
$admin->quit;
is(sql('DROP TABLE ring, spokes CASCADE; SELECT used_bytes FROM dnd_memory'), 0, 'no pin is left');

$late->quit;
is_clean_log($node);
done_testing();
