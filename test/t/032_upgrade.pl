# A server that runs an earlier release is upgraded step by step, and works at each step.
# scripts/test builds the releases of test/upgrade/releases into DNDTREE_RELEASES.

use strict;
use warnings;

use DndGraphs qw(known_figures measure);
use DndInstallation;
use DndInterface;
use DndProbe qw(is_clean_log open_session outcome);
use DndTest qw(data_file project_file seed);
use PostgreSQL::Test::Utils;
use Test::More;

my %commits = slurp_file(project_file('test/upgrade/releases')) =~ /^(\d\S*) (\w+)$/mg;
my %folders = map { $_ => ($ENV{DNDTREE_RELEASES} // q{}) . "/$commits{$_}" } keys %commits;
plan skip_all => 'no earlier release is built; scripts/test builds them if it has the git history'
  if !grep { -d } values %folders;

my ($current) = slurp_file(project_file('dndtree.control')) =~ /^default_version = '(.*)'/m;
my @indexed = qw(app.links app.parts app.live);
my @real_graphs =
  grep { data_file($_) } 'power-grid', $ENV{DNDTREE_LONG} ? qw(loc-gowalla road-USA-NE) : ();
srand seed();

# The state of one upgrade. Database "postgres" is updated after the restart. Database
# "early" has the extension in a schema of its own, and is updated under its old sessions.
my ($installation, $primary, $standby, $interface, $dump, $old, $old_early, $old_on_standby);

my $refusals = '55000';
my $warning = 'some connections may still use the library';

sub sql
{
	my ($commands, $database) = @_;
	return $primary->safe_psql($database // 'postgres', $commands);
}

sub catch_up
{
	$primary->wait_for_catchup($standby, 'replay', $primary->lsn('flush'));
	return;
}

# Keys from 100 on are left to transactions that stay open.
sub random_writes
{
	my $key = sub { 1 + int rand 12 };
	return join q{; }, (map { sprintf 'CALL app.add_edge(%d, %d)', $key->(), $key->() } 1 .. 3),
	  sprintf('CALL app.move_edges(%d, %d)', $key->(), $key->()),
	  sprintf('CALL app.remove_edges(%d)', $key->());
}

sub succeeds
{
	my ($session, $commands, $name) = @_;
	return is(outcome($session, $commands), q{}, $name);
}

sub check_answers
{
	my ($session, $name, $may_refuse, @relations) = @_;
	my @outcomes = map { outcome($session, "SELECT oracle.agrees('$_') AND dnd_verify('$_')") }
	  @relations ? @relations : @indexed;
	return like("@outcomes ", $may_refuse ? qr/^((t|$refusals) )+$/ : qr/^(t )+$/, $name);
}

sub is_right
{
	my ($session, $name, @relations) = @_;
	return check_answers($session, $name, 0, @relations);
}

# While two libraries share a server, a query may ask for a restart with 55000.
sub is_never_wrong
{
	my ($session, $name, @relations) = @_;
	return check_answers($session, $name, 1, @relations);
}

# Each session writes in turn, and all read what it wrote.
sub take_turns
{
	my ($when, %sessions) = @_;
	for my $writer (sort keys %sessions)
	{
		succeeds($sessions{$writer}, random_writes(), "$when: the $writer session writes");
		is_never_wrong($sessions{$_}, "$when: the $_ session reads that") for sort keys %sessions;
	}
	return;
}

# The transaction moves the edge 1-$key to 2-($key + 1).
sub prepare
{
	my ($session, $key) = @_;
	$session->query_safe(<<~"SQL");
		CALL app.add_edge($key, 1);
		BEGIN;
		CALL app.remove_edges($key);
		CALL app.add_edge($key + 1, 2);
		PREPARE TRANSACTION '$key'
		SQL
	return;
}

sub update_extension
{
	my ($database) = @_;
	is(sql(<<~"SQL", $database), $current, "ALTER EXTENSION updates database $database");
		SET lock_timeout = '${PostgreSQL::Test::Utils::timeout_default}s';
		ALTER EXTENSION dndtree UPDATE;
		SELECT extversion FROM pg_extension WHERE extname = 'dndtree'
		SQL
	return;
}

# Writes, schema changes and managing calls, with answers from the primary and the standby.
sub check_ordinary_work
{
	my ($when, $database, $prepared) = @_;
	catch_up();
	my ($session, $replica) = map { open_session($_, $database) } $primary, $standby;
	my $check = sub {
		my ($what, $commands) = @_;
		succeeds($session, $commands, "$when: $what");
		is_right($session, "$when: the answers after it");
		catch_up();
		is_right($replica, "$when: and the standby's");
	};
	$check->('writing', random_writes());
	$check->('committing what the release prepared', "COMMIT PREPARED '$prepared'") if $prepared;
	$check->('writing again', random_writes());
	succeeds($session, <<~'SQL', "$when: an index is made, altered and rebuilt");
		CREATE TABLE app.scratch AS TABLE app.links;
		SELECT FROM dnd_create_index('app.scratch');
		ALTER TABLE app.scratch ALTER source TYPE bigint, DISABLE TRIGGER ALL;
		ALTER TABLE app.scratch ENABLE TRIGGER ALL;
		SELECT FROM dnd_reindex('app.scratch');
		INSERT INTO app.scratch VALUES (1, 50)
		SQL
	is_right($session, "$when: it answers", 'app.scratch');
	succeeds($session, 'DROP TABLE app.scratch', "$when: and is dropped");
	$_->quit for $session, $replica;
	return;
}

sub start_release
{
	my ($version) = @_;
	$installation = DndInstallation->new;
	$installation->install_files(glob "'$folders{$version}'/dndtree*");
	$primary = $installation->new_node("primary_$version");
	$primary->init(allows_streaming => 1);
	$primary->append_conf('postgresql.conf', <<~'CONF');
		log_statement = none
		max_prepared_transactions = 4
		max_connections = 20
		max_standby_streaming_delay = -1
		shared_buffers = 64MB
		autovacuum = off
		CONF
	$primary->start;
	sql(q{CREATE DATABASE early; ALTER DATABASE early SET search_path = "Graphs"});
	sql('CREATE SCHEMA "Graphs"', 'early');

	# The release's own oracle calls nothing that came later.
	my $setup = join "\n", 'CREATE EXTENSION dndtree;',
	  map { slurp_file($_) } "$folders{$version}/oracle.sql",
	  project_file('test/upgrade/application.sql');
	sql($setup . random_writes(), $_) for qw(postgres early);
	is(sql(q{SELECT extversion FROM pg_extension WHERE extname = 'dndtree'}),
		$version, 'the release is installed');
	DndInterface::create_samples($primary, 'postgres');
	$interface = DndInterface->record($primary, 'postgres');
	$dump = take_dump('release');

	$primary->backup('base');
	$standby = $installation->new_node("standby_$version");
	$standby->init_from_backup($primary, 'base', has_streaming => 1);
	$standby->start;

	$old = open_session($primary);
	$old_early = open_session($primary, 'early');
	$old_on_standby = open_session($standby);
	is_right($_, 'the release answers') for $old, $old_early, $old_on_standby;
	return;
}

sub take_dump
{
	my ($name) = @_;
	my $file = $primary->backup_dir . "/$name.dump";
	$primary->command_ok([ qw(pg_dump --format=custom --file), $file, 'postgres' ],
		"the $name database is dumped");
	return $file;
}

# Each lacks 1 row in 100 when the upgrade begins.
sub load_real_graphs
{
	sql('CREATE DATABASE graphs');
	sql('CREATE EXTENSION dndtree', 'graphs');
	for my $i (keys @real_graphs)
	{
		local $ENV{GRAPH} = data_file($real_graphs[$i]);
		sql(<<~"SQL", 'graphs');
			CREATE TABLE g$i (id serial, source bigint, target bigint);
			\\copy g$i (source, target) FROM PROGRAM 'gzip -dc "\$GRAPH"' (FORMAT csv, HEADER)
			SELECT dnd_create_index('g$i');
			CREATE TABLE taken$i AS SELECT * FROM g$i WHERE id % 100 = 0;
			DELETE FROM g$i WHERE id % 100 = 0
			SQL
	}
	return;
}

sub check_real_graphs
{
	my %figures = known_figures();
	update_extension('graphs');
	for my $i (keys @real_graphs)
	{
		my $name = $real_graphs[$i];
		is(sql("SELECT dnd_verify('g$i')", 'graphs'), 't', "$name verifies without some rows");
		is(sql("INSERT INTO g$i TABLE taken$i; SELECT dnd_verify('g$i')", 'graphs'),
			't', 'and with them back');
		is(measure($primary, 'graphs', "g$i"), $figures{$name}, "its figures are $figures{$name}");
	}
	return;
}

sub has_replaced_library
{
	my ($session) = @_;
	my $pid = $session->query_safe('SELECT pg_backend_pid()');
	return slurp_file("/proc/$pid/maps") =~ /dndtree\.so \(deleted\)/ ? 1 : 0;
}

# The files change while the log has rows that no index has applied, and while transactions
# are prepared, writing and reading.
sub install_under_running_server
{
	my ($writing, $reading) = map { open_session($primary) } 1 .. 2;
	$reading->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; TABLE app.report');
	prepare($old, 100);
	$writing->query_safe('BEGIN; CALL app.add_edge(110, 1)');
	$_->query_safe(random_writes()) for $old, $old_early;
	cmp_ok(sql('SELECT count(*) FROM dndtree_internal.change_log'), '>', 0, 'the log has rows');

	$installation->install_files(DndInstallation::current_files());

	my ($new, $new_on_standby) = map { open_session($_) } $primary, $standby;
	is_never_wrong($new, 'new files: a new session reads');
	is_never_wrong($old, 'new files: an old session reads');
  SKIP:
	{
		skip 'only Linux tells which library a process has', 1 if $^O ne 'linux';
		is(has_replaced_library($old) . has_replaced_library($new), '10', 'their libraries differ');
	}
	take_turns('new files', old => $old, new => $new);
	succeeds($writing, 'CALL app.add_edge(110, 2); COMMIT', 'an open transaction commits');
	succeeds($new, q{COMMIT PREPARED '100'}, 'a new session commits what an old one prepared');
	prepare($new, 120);
	succeeds($old, q{COMMIT PREPARED '120'}, 'and the other way round');
	catch_up();
	is_never_wrong($old, 'the old session reads those commits');
	is_never_wrong($new, 'so does the new one');
	is_never_wrong($old_on_standby, 'and an old one on the standby');
	is_never_wrong($new_on_standby, 'and a new one there');
	$reading->query_safe('\set ON_ERROR_ROLLBACK on');
	is_never_wrong($reading, 'a snapshot from before the new files holds');
	$_->quit for $writing, $reading;

	check_shared_management('new files', old => $old, new => $new);
	check_new_shapes($new);
	check_worker($new);
	catch_up();
	is_never_wrong($_, 'the standby reads after the log was trimmed')
	  for $old_on_standby, $new_on_standby;
	$_->quit for $new, $new_on_standby;
	return;
}

# What one library does to an index, the other must notice.
sub check_shared_management
{
	my ($when, %sessions) = @_;
	for my $manager (sort keys %sessions)
	{
		for my $command (
			  'CREATE TABLE app.shared AS TABLE app.links;'
			. q{SELECT FROM dnd_create_index('app.shared')},
			q{SELECT FROM dnd_reindex('app.shared')},
			'TRUNCATE app.shared')
		{
			succeeds($sessions{$manager}, $command, "$when: the $manager session runs $command");
			succeeds(
				$sessions{$_},
				'INSERT INTO app.shared SELECT 1, 50 + count(*) FROM app.shared',
				"$when: the $_ session writes to it") for sort keys %sessions;
			is_never_wrong($sessions{$_}, "$when: the $_ session reads it", 'app.shared')
			  for sort keys %sessions;
		}
		succeeds($sessions{$manager}, 'DROP TABLE app.shared', "$when: and drops it");
	}
	return;
}

# The old library cannot work out the edges of these, and must log that it does not know them.
sub check_new_shapes
{
	my ($new) = @_;
	$new->query_safe(<<~'SQL');
		CREATE TABLE app.first (source int, target int);
		CREATE TABLE app.second (source int, targets int[]);
		CREATE VIEW app.united AS
		    TABLE app.first UNION ALL SELECT source, unnest(targets) FROM app.second;
		SELECT FROM dnd_create_index('app.united')
		SQL
	for my $row (q{app.second VALUES (1, '{2, 3}')}, 'app.first VALUES (3, 4)')
	{
		succeeds($old, "INSERT INTO $row", "an old session inserts into $row");
		is_right($new, 'and a view over both tables has the row', 'app.united');
	}
	$new->query_safe('DROP VIEW app.united; DROP TABLE app.first, app.second');
	return;
}

# A worker is a new process, so the old library starts one that runs the new library. It
# trims rows that the old sessions' indexes have not applied.
sub check_worker
{
	my ($new) = @_;
	my $xid = $old->query_safe(
		'BEGIN; INSERT INTO app.links VALUES (130, 1); SELECT pg_current_xact_id(); COMMIT');
	my $kept = "SELECT count(*) FROM dndtree_internal.change_log WHERE xid = $xid";
	is(sql($kept), 1, 'a write of an old session is in the log');
	for (1 .. 100)
	{
		$old->query_safe(<<~'SQL');
			INSERT INTO app.links SELECT -2e9 + i, -2e9 FROM generate_series(1, 50000) i;
			DELETE FROM app.links WHERE source < 0
			SQL
		last if sql($kept) == 0;
	}
	is(sql($kept), 0, 'until a worker that the old session has started trims it');
	$old->query_safe('VACUUM app.links');
	is_never_wrong($old, 'the old session reads after that');
	is_never_wrong($new, 'and so does the new one');
	return;
}

sub update_under_old_sessions
{
	update_extension('early');
	like(slurp_file($primary->logfile), qr/$warning/, 'it warns of the old sessions');

	# Their library lacks the functions that the planner now calls.
	$refusals = '55000|42883';
	my $new = open_session($primary, 'early');
	take_turns('updated without a restart', old => $old_early, new => $new);
	check_shared_management('updated without a restart', old => $old_early, new => $new);
	$new->quit;
	$refusals = '55000';
	return;
}

sub restart_and_update
{
	prepare($old, $_) for 140, 150;
	$old->query_safe(random_writes());
	$_->quit for $old, $old_early, $old_on_standby;
	$_->restart for $standby, $primary;

	is( $primary->psql(
			'postgres', q{SELECT fmgr_c_validator(oid) FROM pg_proc WHERE probin ~ 'dndtree'}),
		0,
		"the library has every function that the release's catalog names");
	check_ordinary_work('restarted', 'postgres', 140);
	$interface->is_kept($primary, 'postgres', 'restarted');
	check_ordinary_work('updated and then restarted', 'early');

	my $session = open_session($primary);
	is_right($session, 'a session is open before the update');
	update_extension('postgres');
	succeeds($session, random_writes(), 'it writes after the update');
	is_right($session, 'and reads');
	$session->quit;
	check_ordinary_work('updated', 'postgres', 150);
	$interface->is_kept($primary, 'postgres', 'updated');

	$_->restart for $standby, $primary;
	check_ordinary_work('updated and restarted again', 'postgres');
	return;
}

sub check_restore
{
	my ($database, $file) = @_;
	sql("CREATE DATABASE $database");
	$primary->command_ok([ qw(pg_restore --exit-on-error --dbname), $database, $file ],
		"$database: the dump is restored");
	check_ordinary_work($database, $database);
	return;
}

# Only a dump for pg_upgrade spells out an extension's members, with their comments and
# privileges. It also holds OIDs and transaction ids, which are left out.
sub objects_of
{
	my ($database) = @_;
	my ($script) =
	  run_command([ qw(pg_dump --schema-only --binary-upgrade), $primary->connstr($database) ]);
	my $is_incidental = qr/^(--|\\|$)|binary_upgrade_set_next|relfrozenxid|^WHERE oid =/;
	return [ grep { !/$is_incidental/ } split /\n/, $script ];
}

sub compare_with_new_database
{
	sql('CREATE DATABASE fresh');
	sql('CREATE EXTENSION dndtree', 'fresh');
	my $wanted = objects_of('fresh');
	like("@$wanted", qr/CREATE FUNCTION .* COMMENT ON .* GRANT /, 'the objects can be listed');
	DndInterface::create_samples($primary, 'fresh');
	$interface->is_kept($primary, 'fresh', 'a new database');

	sql('DROP SCHEMA app, oracle, sample CASCADE');
	is_deeply(objects_of('postgres'), $wanted, 'an updated database has the objects of a new one');
	return;
}

sub check_promotion
{
	catch_up();
	$primary->stop;
	$standby->promote;
	my $session = open_session($standby, 'early');
	succeeds($session, random_writes(), 'the promoted standby writes');
	is_right($session, 'and reads');
	$session->quit;
	$standby->stop;
	return;
}

sub upgrade_from
{
	my ($version) = @_;
	plan skip_all => "the git history does not hold $version" if !-d $folders{$version};
	plan skip_all => 'it is the current version' if $version eq $current;

	start_release($version);
	load_real_graphs();
	install_under_running_server();
	update_under_old_sessions();
	restart_and_update();
	check_restore('from_release', $dump);
	$interface->is_kept($primary, 'from_release', 'from_release');
	check_restore('from_updated', take_dump('updated'));
	compare_with_new_database();
	check_real_graphs();
	check_promotion();

	is_clean_log($_, qr/$warning/) for $primary, $standby;

	# A shutdown may find a worker at work, and that is no failure.
	my $log = slurp_file($primary->logfile);
	my @failed = grep { $log !~ /\[$_\] FATAL: +terminating background worker/ }
	  $log =~ /"dndtree[^"]*" \(PID (\d+)\) exited with/g;
	is("@failed", q{}, 'no worker failed');
	return;
}

subtest("from $_" => \&upgrade_from, $_) for sort keys %commits;
done_testing();
