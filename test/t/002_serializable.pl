# Two serializable transactions each find that linking two vertices closes no cycle,
# and link them. In no order of their steps may both commit.
use strict;
use warnings;

use DndTest qw(builds start_node);
use Test::More;

my $node = start_node('main', conf => 'max_prepared_transactions = 2');
$node->safe_psql(
	'postgres', q{
	CREATE TABLE plain (source int, target int);
	CREATE TABLE parted (source int, target int) PARTITION BY LIST (source);
	CREATE TABLE parted_1 PARTITION OF parted FOR VALUES IN (1);
	CREATE TABLE parted_2 PARTITION OF parted DEFAULT;
	SELECT dnd_create_index('plain'), dnd_create_index('parted')});
my @sessions = map { $node->background_psql('postgres', on_error_stop => 0) } 0, 1;

# Every way to merge two lists of steps, as lists of session numbers.
sub interleavings
{
	my ($of_first, $of_second) = @_;
	return [ (0) x $of_first, (1) x $of_second ] if !$of_first || !$of_second;
	return (map { [ 0, @{$_} ] } interleavings($of_first - 1, $of_second)),
	  (map { [ 1, @{$_} ] } interleavings($of_first, $of_second - 1));
}

sub run_step
{
	my ($who, $query) = @_;
	my $output = $sessions[$who]->query_until(qr/done\n/, "$query;\n\\echo :SQLSTATE done\n");
	return split q{ }, $output;
}

my %steps = (
	'read, write' => [qw(begin read write commit)],
	'write, read' => [qw(begin write read commit)],
	'prepared' => [qw(begin read_write prepare commit_prepared)]);

# Each takes the other's link for absent. Returns how many committed on that belief.
sub believers
{
	my ($tables, $steps, $order) = @_;
	my (@done, @believes, @failed);
	for my $who (@{$order})
	{
		my ($table, $mine, $theirs) = ($tables->[$who], $who + 1, 2 - $who);
		my $read = "SELECT connected('$table', $theirs, 0)";
		my $write = "INSERT INTO $table VALUES ($mine, 0)";
		my %queries = (
			begin => 'BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT 1',
			read => $read,
			write => $write,
			read_write => "$write RETURNING connected('$table', $theirs, 0)",
			commit => 'COMMIT',
			prepare => "PREPARE TRANSACTION 't$who'",
			commit_prepared => "COMMIT PREPARED 't$who'");
		my $step = $steps->[ $done[$who]++ // 0 ];
		next if $failed[$who];
		my @output = run_step($who, $queries{$step});
		$believes[$who] = 1 if $output[0] eq 'f';
		next if $output[-2] eq '00000';
		is($output[-2], '40001', 'only serialization fails') if $output[-2] ne '40001';
		$failed[$who] = 1;
		run_step($who, 'ROLLBACK');
	}
	run_step(0, 'DELETE FROM plain; DELETE FROM parted');
	return scalar grep { $believes[$_] && !$failed[$_] } 0, 1;
}

my @orders = interleavings(4, 4);
for my $name (sort keys %steps)
{
	for my $table (qw(plain parted))
	{
		my @wrong = grep { believers([ $table, $table ], $steps{$name}, $_) != 1 } @orders;
		is_deeply(\@wrong, [], "$name on $table: exactly one commits, in all 70 orders");
	}
}
my @disturbed = grep { believers([qw(plain parted)], $steps{'read, write'}, $_) != 2 } @orders;
is_deeply(\@disturbed, [], 'transactions on different graphs do not conflict');
is(builds($node, $_), 1, "$_ was built once") for qw(plain parted);

$_->quit for @sessions;
done_testing();
