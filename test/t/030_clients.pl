# Real drivers call every function with bound parameters of every key family, directly and
# through PgBouncer in transaction mode. The calls are in test/clients.
use strict;
use warnings;

use DndTest qw(project_file start_node);
use IPC::Run;
use List::Util qw(first);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(sleep);

sub works
{
	my (@command) = @_;
	return eval { IPC::Run::run(\@command, '>&', \my $ignored) };
}

my $python = first { works($_, '-c', 'import psycopg') } qw(python3 /usr/bin/python3);
my $pgbouncer = first { works($_, '--version') } qw(pgbouncer /usr/sbin/pgbouncer);
my $jar = $ENV{JDBC_JAR} // '/usr/share/java/postgresql.jar';

my %clients;
$clients{'psycopg 3'} = [ $python, project_file('test/clients/psycopg_calls.py') ] if $python;
$clients{JDBC} = [ 'java', '-cp', $jar, project_file('test/clients/JdbcCalls.java') ]
  if -r $jar && works('javac', '-version');
plan skip_all => 'neither psycopg 3 nor a JDK with the JDBC driver is installed' if !%clients;

# JDBC speaks only TCP, which other users of the machine can reach: hence a password.
my $node = start_node('clients', conf => "listen_addresses = '127.0.0.1'");
unlink $node->data_dir . '/pg_hba.conf';
$node->append_conf('pg_hba.conf',
	"local all all trust\nhost postgres client 127.0.0.1/32 scram-sha-256");
$node->restart;
my $password = $node->safe_psql('postgres', 'SELECT gen_random_uuid()');
$node->safe_psql(
	'postgres', qq{
	CREATE ROLE client LOGIN PASSWORD '$password';
	GRANT CREATE ON SCHEMA public TO client;
	SET ROLE client;
	CREATE TABLE smallints (source smallint, target smallint);
	CREATE TABLE integers (source integer, target integer);
	CREATE TABLE bigints (source bigint, target bigint);
	CREATE TABLE texts (source text, target text);
	CREATE TABLE varchars (source varchar(10), target varchar(10));
	CREATE TABLE uuids (source uuid, target uuid);
});

sub check_clients
{
	my ($route, $port, @options) = @_;
	local @ENV{qw(PGHOST PGPORT PGDATABASE PGUSER PGPASSWORD)} =
	  ('127.0.0.1', $port, 'postgres', 'client', $password);
	for my $client ('psycopg 3', 'JDBC')
	{
		subtest "$client, $route" => sub {
			plan skip_all => "$client is not installed" if !$clients{$client};
			my ($output, $errors);
			ok( IPC::Run::run(
					[ @{ $clients{$client} }, @options ],
					'>', \$output, '2>', \$errors,
					IPC::Run::timeout($PostgreSQL::Test::Utils::timeout_default)),
				'runs to its end') or diag($errors);
			isnt($output, q{}, 'reports checks');
			for my $line (split /\n/, $output)
			{
				my ($name, $got, $wanted) = split /\t/, $line;
				is($got, $wanted // 'a line of three fields', $name);
			}
		};
	}
	return;
}

my $pooler;

END
{
	local $? = $?;    # the test's exit status, not PgBouncer's
	$pooler->kill_kill if $pooler;
}

sub start_pgbouncer
{
	my $folder = PostgreSQL::Test::Utils::tempdir;
	my $port = PostgreSQL::Test::Cluster::get_free_port();
	append_to_file("$folder/users", qq{"client" "$password"\n});
	append_to_file("$folder/pgbouncer.ini", <<~"INI");
		[databases]
		postgres = host=127.0.0.1 port=@{[ $node->port ]}
		[pgbouncer]
		listen_addr = 127.0.0.1
		listen_port = $port
		unix_socket_dir =
		auth_type = scram-sha-256
		auth_file = $folder/users
		pool_mode = transaction
		default_pool_size = 2
		ignore_startup_parameters = extra_float_digits
		INI
	$pooler = IPC::Run::start([ $pgbouncer, "$folder/pgbouncer.ini" ]);
	for (1 .. 10 * $PostgreSQL::Test::Utils::timeout_default)
	{
		return $port if works('pg_isready', '-h', '127.0.0.1', '-p', $port);
		sleep 0.1;
	}
	die 'PgBouncer did not start';
}

check_clients('directly', $node->port);
SKIP:
{
	skip 'PgBouncer is not installed', 2 if !$pgbouncer;
	check_clients('through PgBouncer', start_pgbouncer(), '--pooled');
}

done_testing();
