# An index comes back from its image without a build, and never from one that it must not trust.
use strict;
use warnings;

use Cwd qw(getcwd);
use DndProbe qw(await is_clean_log open_session outcome);
use DndTest qw(seed start_node);
use IPC::Run ();
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $seed = seed();
my $node = start_node(
	'images',
	allows_streaming => 1,
	has_archiving => 1,
	conf => "autovacuum = off\nwal_log_hints = on\nwal_keep_size = 512MB\n"
	  . "restart_after_crash = on\ndndtree.min_image_size = 1MB\nshared_buffers = 64MB");

sub sql
{
	my ($query, $server) = @_;
	return ($server // $node)->safe_psql('postgres', $query);
}

my $workers = q{FROM pg_stat_activity WHERE backend_type ~ '^dndtree (image|upkeep|build)'};
my $image_id = 'coalesce(max(xid), 0) FROM dndtree_internal.images';

sub await_workers
{
	my ($server) = @_;
	return await($server // $node, "count(*) = 0 $workers");
}

sub with_new_image
{
	my ($commands, $server) = @_;
	$server //= $node;
	my $before = sql("SELECT $image_id", $server);
	sql($commands, $server);
	await($server, "$before < $image_id");
	return await_workers($server);
}

# How the index got into memory, once it has been found right.
sub came_from
{
	my ($server, $database) = @_;
	return ($server // $node)->safe_psql($database // 'postgres', <<~'SQL');
		SELECT dnd_verify('g') \gset
		SELECT concat_ws(' and ', CASE WHEN images_loaded > 0 THEN 'image' END,
		                          CASE WHEN builds > 0 THEN 'build' END)
		FROM dnd_indexes JOIN dnd_stat_indexes USING (edges) WHERE edges = 'g'::regclass
		SQL
}

sub crash_and_start
{
	$node->stop('immediate');
	return $node->start;
}

my $write = q{UPDATE g SET target = 'v' || (random() * 40000)::int WHERE id % 300 = 7};
with_new_image(<<~"SQL");
	SELECT setseed($seed / 1e9);
	CREATE TABLE g (id int PRIMARY KEY, source text, target text);
	INSERT INTO g SELECT i, 'v' || i, 'v' || (random() * 40000)::int FROM generate_series(1, 40000) i;
	SELECT dnd_create_index('g')
	SQL
sql($write);
$node->restart;
is(came_from(), 'image', 'after a restart');
sql($write);
crash_and_start();
is(came_from(), 'image', 'after a crash');

my $old = open_session($node);
outcome($old, 'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
sql($write);
is(outcome($old, q{SELECT dnd_verify('g'); COMMIT}), 't', 'an old snapshot goes back from it');
$old->quit;

# Each round weighs about 3,000 in the log.
my $wal = q{SELECT pg_current_wal_lsn() - '0/0'};
my $round = q{UPDATE g SET target = 'v' || (random() * 40000)::int WHERE id % 3 = 0;};
my $start = sql($wal);
for (1 .. 30)
{
	sql($round);
	await_workers();
}
my ($saved, $bytes) = split /[|]/,
  sql('SELECT images_saved, memory_bytes FROM dnd_stat_indexes JOIN dnd_indexes USING (edges)');
cmp_ok($saved, '>=', 2, 'writes lead to new images');
cmp_ok($saved * $bytes, '<', 0.5 * (sql($wal) - $start), 'which take less WAL than they do');
is(sql('SELECT count(DISTINCT xid) FROM dndtree_internal.images'), 1, 'only the last is kept');
is(sql('SELECT count(*) FROM dndtree_internal.change_log WHERE xid = 0'), 1, 'the log is trimmed');
$node->restart;
is(came_from(), 'image', 'but not past the image');

# kill -9 strikes while a worker has the images' table open.
sub kill_worker
{
	my ($type, $commands) = @_;
	my $watcher = open_session($node);
	my $pid;
	for (1 .. 20)
	{
		$node->restart;
		$watcher->{run}->kill_kill;
		$watcher = open_session($node);
		my $client = IPC::Run::start([ 'psql', '-Xc', $commands, $node->connstr('postgres') ],
			'>&', '/dev/null');
		my $deadline = time + 3;
		$pid = $watcher->query(
			"SELECT pid FROM pg_locks JOIN pg_stat_activity USING (pid) WHERE backend_type = '$type'"
			  . q{ AND relation = 'dndtree_internal.images'::regclass LIMIT 1})
		  until $pid || time > $deadline;
		$pid = undef if $pid && !kill 'KILL', $pid;
		$client->finish;
		last if $pid;
	}
	$watcher->{run}->kill_kill;
	ok($pid, "kill -9 of the worker: $type");
	$node->stop('immediate');
	return $node->start;
}
kill_worker('dndtree build', q{SELECT component_count('g')});
is(came_from(), 'image', 'while loading an image does it no harm');
kill_worker('dndtree image', q{SELECT dnd_reindex('g')});
like(came_from(), qr/^(?:image|build)$/, 'while saving one costs a build at most');
await_workers();

# The image holds a commit that the crash may lose, and whose id is then used again.
$node->append_conf('postgresql.conf', "wal_writer_delay = 10s\nwal_writer_flush_after = 1GB");
$node->restart;
with_new_image("SET synchronous_commit = off; $write; SELECT dnd_reindex('g'); $write");
crash_and_start();
sql($write) for 1 .. 3;
like(came_from(), qr/^(?:image|build)$/, 'after asynchronous commits were lost');
await_workers();

with_new_image(q{SELECT dnd_reindex('g')});
sql('CHECKPOINT');
$node->backup('base');
sql("$write; SELECT pg_create_restore_point('before')");
with_new_image("DELETE FROM g WHERE id % 7 = 0; SELECT dnd_reindex('g')");
my $segment = sql('SELECT pg_walfile_name(pg_switch_wal())');
await($node, "last_archived_wal >= '$segment' FROM pg_stat_archiver");
my $past = PostgreSQL::Test::Cluster->new('past');
$past->init_from_backup($node, 'base', has_restoring => 1, standby => 0);
$past->append_conf('postgresql.conf',
	"recovery_target_name = 'before'\nrecovery_target_action = promote\narchive_mode = off");
$past->start;
await($past, 'NOT pg_is_in_recovery()');
is(came_from($past) . sql('SELECT count(*) FROM g', $past),
	'image40000', 'point-in-time recovery finds the image of its time');
$past->stop;

my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($node, 'base', has_streaming => 1);
$standby->append_conf('postgresql.conf', 'archive_mode = off');
$standby->start;
sql($write);
$node->wait_for_catchup($standby, 'replay', $node->lsn('flush'));
is(came_from($standby), 'image', 'on a standby');
$standby->promote;
sql($write, $standby);
$standby->restart;
is(came_from($standby), 'image', 'after a failover');

# The old primary goes on, saves an image of a history that loses, and is rewound.
with_new_image("DELETE FROM g WHERE id % 11 = 0; SELECT dnd_reindex('g')");
$node->stop;
my $conf = slurp_file($node->data_dir . '/postgresql.conf');
command_ok(
	[
		'pg_rewind', '--no-sync',
		'--target-pgdata', $node->data_dir,
		'--source-server', $standby->connstr('postgres')
	],
	'pg_rewind');
unlink $node->data_dir . '/postgresql.conf';
$node->append_conf('postgresql.conf', "$conf\narchive_mode = off");
$node->enable_streaming($standby);
$node->start;
$standby->wait_for_catchup($node, 'replay', $standby->lsn('flush'));
is( came_from() . sql('SELECT count(*) FROM g'),
	'image' . sql('SELECT count(*) FROM g', $standby),
	'leaves the image of the history that won');
is_clean_log($standby);
$standby->stop;
$node->promote;

$node->safe_psql('template1', 'CREATE DATABASE copy TEMPLATE postgres');
$node->safe_psql('copy', $write);
is(came_from($node, 'copy'), 'image', 'a copy of a template has its image');
sql('DROP DATABASE copy');
unlike((run_command([ 'pg_dump', '--schema-only', $node->connstr('postgres') ]))[0],
	qr/images/, 'a dump has none');

# Overwrites bytes of the images' file, at an offset from the image's header or in a page's.
sub damage
{
	my ($offset, $in_page_header) = @_;
	sql('REFRESH MATERIALIZED VIEW dndtree_internal.images');
	with_new_image(q{SELECT dnd_reindex('g')});
	my ($path, $header) = split /[|]/, sql(
		q{SELECT pg_relation_filepath('dndtree_internal.images'), encode(substr(bytes, 1, 32), 'hex')
		FROM dndtree_internal.images WHERE chunk = 0});
	$node->stop;
	$path = $node->data_dir . "/$path";
	$offset += index slurp_file($path), pack 'H*', $header if !$in_page_header;
	open my $file, '+<:raw', $path or BAIL_OUT("cannot open $path: $!");
	seek $file, $offset, 0;
	print {$file} "\xa5\x5a\xa5\x5a";
	close $file or BAIL_OUT("cannot write $path: $!");
	$node->append_conf('postgresql.conf', 'ignore_checksum_failure = on');
	return $node->start;
}
my %damages = (
	'another format' => [4],
	'a damaged horizon' => [24],
	'a damaged page of the index' => [ 100 * 8192 + 200 ],
	'an unreadable block' => [ 50 * 8192 + 12, 1 ]);
for my $name (sort keys %damages)
{
	damage(@{ $damages{$name} });
	is(came_from(), 'build', "$name leads to a build");
	await_workers();
}

# The images' table is the only thing that cannot grow.
SKIP:
{
	skip 'there is no /dev/full', 2 if !-w '/dev/full';
	my $path = $node->data_dir . q{/} . sql(
		q{REFRESH MATERIALIZED VIEW dndtree_internal.images; CHECKPOINT;
		SELECT pg_relation_filepath('dndtree_internal.images')});
	$node->stop;
	rename $path, "$path.kept" and symlink '/dev/full', $path or BAIL_OUT("cannot link: $!");
	$node->start;
	my $offset = -s $node->logfile;
	is(came_from(), 'build', 'with a full disk');
	$node->wait_for_log(qr/could not extend file/, $offset);
	is(sql("$write; SELECT dnd_verify('g')"), 't', 'writes and queries go on');
	$node->stop('immediate');
	rename "$path.kept", $path or BAIL_OUT("cannot rename: $!");
	$node->start;
}

with_new_image(q{SELECT dnd_reindex('g')});
$node->restart;
{
	my $holder = open_session($node);
	sql($write);
	outcome($holder, 'BEGIN; REINDEX INDEX dndtree_internal.change_log_index');
	isnt($node->psql('postgres', q{SET lock_timeout = '50ms'; SELECT component_count('g')}),
		0, 'a query gives up after it has read the image');
	outcome($holder, 'ROLLBACK');
	$holder->quit;
	is(came_from(), 'image', 'which is not held against the image');
}

# These rows weigh enough to ask for a new image, but not to give up the old one.
$node->restart;
sql(q{BEGIN; INSERT INTO g SELECT -i, repeat('x', 30000), 'y' FROM generate_series(1, 18) i;
	DELETE FROM g WHERE id < 0; COMMIT});
sleep 1;
await_workers();
is(came_from(), 'image', 'the image of an index that is not loaded stays');

with_new_image(<<~'SQL');
	CREATE TABLE first_half AS TABLE g; CREATE TABLE second_half AS TABLE g;
	CREATE VIEW halves AS TABLE first_half UNION ALL TABLE second_half;
	SELECT dnd_create_index('halves')
	SQL
with_new_image(<<~'SQL');
	CREATE OR REPLACE VIEW halves AS TABLE second_half UNION ALL TABLE first_half;
	SELECT component_count('halves')
	SQL
is(sql('SELECT count(DISTINCT capture) FROM dndtree_internal.images'),
	2, 'a view whose tables change places has one image');
sql('DROP TABLE first_half, second_half CASCADE');
await($node, 'count(DISTINCT capture) = 1 FROM dndtree_internal.images');

sql(q{CREATE UNLOGGED TABLE brief AS TABLE g; SELECT dnd_create_index('brief')});
await_workers();
is(sql('SELECT count(DISTINCT capture) FROM dndtree_internal.images'),
	1, 'no unlogged table has one');
sql('DROP TABLE brief; CHECKPOINT');

my $upgraded = PostgreSQL::Test::Cluster->new('upgraded');
$upgraded->init;
$upgraded->append_conf('postgresql.conf', 'dndtree.min_image_size = 1MB');
$node->stop;
my $home = getcwd;
chdir PostgreSQL::Test::Utils::tempdir or BAIL_OUT("cannot enter a temporary folder: $!");
my $programs = $node->config_data('--bindir');
command_ok(
	[
		'pg_upgrade', '--no-sync', '-b', $programs,
		'-d', $node->data_dir, '-D', $upgraded->data_dir,
		'-s', $node->host, '-p', $node->port,
		'-P', $upgraded->port
	],
	'pg_upgrade');
chdir $home or BAIL_OUT("cannot go back to $home: $!");
$upgraded->start;
with_new_image(q{SELECT component_count('g')}, $upgraded);
is(came_from($upgraded), 'build', 'leads to a build');
is(sql('SELECT count(DISTINCT xid) FROM dndtree_internal.images', $upgraded), 1, 'and a new image');
sql('DROP TABLE g', $upgraded);
await($upgraded, 'count(*) = 0 FROM dndtree_internal.images');
await_workers($upgraded);
is( sql(q{VACUUM dndtree_internal.images; SELECT pg_relation_size('dndtree_internal.images')},
		$upgraded),
	0,
	'a dropped index leaves nothing behind');
is_clean_log($upgraded);
$upgraded->stop;

$node->append_conf('postgresql.conf', 'dndtree.min_image_size = -1');
$node->start;
is(came_from(), 'build', 'images can be turned off');
sql($round) for 1 .. 20;
await($node, 'count(*) = 0 FROM dndtree_internal.images');
is_clean_log($node, qr/signal 9|page verification failed|ignoring checksum failure/);

done_testing();
