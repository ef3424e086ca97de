# Connections write, read, nest, prepare and roll back at every isolation level, while another
# cancels and terminates them. Between rounds the server restarts from its images.
# DNDTREE_STRESS_SECONDS sets the duration. The seed fixes each connection's script, though not how
# they interleave.
use strict;
use warnings;

use DndProbe qw(await);
use DndTest qw(project_file seed start_node);
use POSIX ();
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;
use Time::HiRes qw(sleep time);

my $seconds = $ENV{DNDTREE_STRESS_SECONDS} // 15;
srand seed();

my $node = start_node('main',
		conf => "max_prepared_transactions = 100\ndeadlock_timeout = 20ms\nmax_connections = 90\n"
	  . "shared_buffers = 32MB\njit = off\ndndtree.min_image_size = 0\n"
	  . "log_min_error_statement = panic\nlog_error_verbosity = terse\nlog_lock_waits = off\n"
	  . "log_line_prefix = '%m [%p] %b '");
$node->safe_psql('postgres', slurp_file(project_file('test/stress/setup.sql')));

sub one_of
{
	my @choices = @_;
	return $choices[ rand @choices ];
}

my $transactions = 0;

sub transaction
{
	my $level = one_of('READ COMMITTED', 'READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE');
	my @steps = map {
		one_of(
			'SELECT write()',
			'SELECT write()',
			'SELECT work(2)',
			'SELECT refreshed()',
			one_of('SELECT asked(pick(16))', 'SELECT churn()'),
			'SELECT checked(pick(4))',
			'SELECT pg_sleep(random() / 100)',
			'SAVEPOINT s; SELECT work(1); ROLLBACK TO s',
			'SELECT dnd_verify(edges) FROM dnd_indexes')
	} 0 .. rand 4;
	my $name = q{'} . ++$transactions . q{'};
	my $end = one_of(
		('COMMIT') x 5,
		'ROLLBACK',
		map { "PREPARE TRANSACTION $name; SELECT checked(2 + pick(2)); $_ PREPARED $name" }
		  qw(COMMIT ROLLBACK));
	return join ";\n", "BEGIN ISOLATION LEVEL $level", @steps, "$end;\n";
}

# A connection runs a few dozen transactions, unless it is terminated first.
sub start_client
{
	my $script = 'SELECT setseed(' . rand() . ");\n" . join q{}, map { transaction() } 1 .. 40;
	my $file = PostgreSQL::Test::Utils::tempdir() . '/script.sql';
	PostgreSQL::Test::Utils::append_to_file($file, $script);
	my $pid = fork // die "cannot fork: $!";
	return $pid if $pid;
	local $ENV{PGAPPNAME} = 'stress';
	open STDERR, '>', '/dev/null' or die "cannot redirect: $!";
	exec 'psql', '-Xq', '-o', '/dev/null', '-f', $file, $node->connstr('postgres')
	  or die "no psql: $!";
}

my ($control, $interruptions, $images);

sub await_workers
{
	return await($node, q{count(*) = 0 FROM pg_stat_activity WHERE backend_type ~ 'dndtree'});
}

# A terminated connection may leave a prepared transaction that holds row locks.
sub finish_orphans
{
	$control->query(
		q{SELECT format('COMMIT PREPARED %L', gid) FROM pg_prepared_xacts
		WHERE prepared < now() - interval '100ms' \gexec
		SELECT 1});
	return;
}

sub run_round
{
	my ($connections, $share) = @_;
	$control = $node->background_psql('postgres', on_error_stop => 0, timeout => $seconds + 600);
	my %running;
	my $deadline = time + $share * $seconds;
	while (%running || time < $deadline)
	{
		while ((my $pid = waitpid -1, POSIX::WNOHANG()) > 0)
		{
			delete $running{$pid};
		}
		$running{ start_client() } = 1 while keys %running < $connections && time < $deadline;
		sleep rand 0.1;
		my $signal = time < $deadline ? one_of(qw(cancel cancel terminate)) : 'terminate';
		$interruptions += $control->query(
			"SELECT count(pg_${signal}_backend(pid)) FROM (SELECT pid FROM pg_stat_activity
			WHERE application_name = 'stress' ORDER BY random() LIMIT 1) victim");
		finish_orphans();
	}
	$node->poll_query_until('postgres',
		q{SELECT count(*) = 0 FROM pg_stat_activity WHERE application_name = 'stress'})
	  or die 'connections linger';
	sleep 0.2;
	finish_orphans();
	$control->quit;
	await_workers();
	is($node->safe_psql('postgres', 'SELECT bool_and(checked(i)) FROM generate_series(0, 3) i'),
		't', "the indexes are right after $connections connections");
	is($node->safe_psql('postgres', <<~'SQL'), '1 1 1 1', 'each was built or loaded once');
		SELECT string_agg((builds + images_loaded)::text, ' ')
		FROM dnd_indexes JOIN dnd_stat_indexes USING (edges)
		SQL
	$images += $node->safe_psql('postgres', 'SELECT sum(images_loaded) FROM dnd_stat_indexes');
	return;
}

run_round(8, 0.4);
$node->restart;
run_round(64, 0.3);
$node->stop('immediate');
$node->start;
run_round(8, 0.3);

# What the load itself causes. Anything else is ours.
my $expected = join q{|},
  'canceling statement', 'terminating connection',
  'could not serialize access', 'deadlock detected',
  'current transaction is aborted', 'duplicate key value',
  'already moved to another partition',
  'prepared transaction with identifier', 'savepoint "s" does not exist',
  'connection to client lost', 'there is no transaction in progress',
  'is not a PostgreSQL (?:backend|server) process', 'could not send signal',
  'terminating background worker "parallel worker"',

  # Parallel workers fail in many ways once their leader has gone. A leader that is still there
  # raises their error again.
  '\] parallel worker (?:ERROR|FATAL):';
my @complaints =
  grep { /\b(?:WARNING|ERROR|FATAL|PANIC|TRAP):|terminated by signal/ && !/$expected/ }
  split /\n/, slurp_file($node->logfile);
my $mismatches = grep { /MISMATCH|is wrong/ } @complaints;
my $checks = $node->safe_psql('postgres', 'SELECT last_value FROM checks');
diag(   "$seconds s: $checks checks, $mismatches mismatches, $images images loaded, "
	  . "$interruptions cancels and terminations");

is(join("\n", splice @complaints, 0, 10), q{}, 'no mismatch, warning or unexpected error');
cmp_ok($checks, '>', 64, 'checks were made');
cmp_ok($images, '>', 0, 'images were loaded');
is($node->safe_psql('postgres', 'DROP TABLE g, h CASCADE; SELECT used_bytes FROM dnd_memory'),
	0, 'no pin or page is left behind');

done_testing();
