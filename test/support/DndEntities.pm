package DndEntities;

# A model of the rule for entity ids, which shares nothing with the extension.

use strict;
use warnings;

use Exporter qw(import);
use List::Util qw(max);

our @EXPORT_OK = qw(refresh_mismatch);

# The smallest key in each vertex's component.
sub leaders
{
	my ($edges, $order) = @_;
	my (%neighbours, %leader);
	for my $edge (@{$edges})
	{
		push @{ $neighbours{ $edge->[$_] } }, $edge->[ 1 - $_ ] for 0, 1;
	}
	for my $first (sort { $order->($a, $b) } keys %neighbours)
	{
		my @waiting = ($first);
		while (defined(my $vertex = pop @waiting))
		{
			next if exists $leader{$vertex};
			$leader{$vertex} = $first;
			push @waiting, @{ $neighbours{$vertex} };
		}
	}
	return \%leader;
}

# The id of each component that keeps one.
sub kept_ids
{
	my ($before, $leader, $order) = @_;
	my (%shares, %kept);
	$shares{ $before->{$_} }{ $leader->{$_} }++ for grep { exists $leader->{$_} } keys %{$before};
	for my $id (sort { $a <=> $b } keys %shares)
	{
		my $share = $shares{$id};
		my ($heir) = sort { $share->{$b} <=> $share->{$a} || $order->($a, $b) } keys %{$share};
		$kept{$heir} //= $id;
	}
	return \%kept;
}

# Runs a refresh of table "people" through $sql, a function that returns what psql prints. Returns
# what is wrong with the table or the result, or the empty string. With "is_incremental", a row that
# only a comparison of all vertices would remove has to stay.
sub refresh_mismatch
{
	my ($sql, $graph, %options) = @_;
	my $order = $options{numeric} ? sub { $_[0] <=> $_[1] } : sub { $_[0] cmp $_[1] };
	my $all = $options{compare_all} ? 'true' : 'false';
	my $table = 'SELECT vertex, entity_id FROM people';
	my $decoy = q{'-1'};
	my $output = $sql->(
		join q{ SELECT '#';},
		"$table;",
		"SELECT source, target FROM $graph WHERE (source, target) IS NOT NULL;",
		($options{is_incremental} ? "INSERT INTO people VALUES ($decoy, -1);" : q{})
		  . "SELECT * FROM dnd_refresh_entities('$graph', 'people', $all);",
		"DELETE FROM people WHERE vertex = $decoy; $table; SELECT '#';");
	my ($old_rows, $edges, $changes, $new_rows) =
	  map {
		[ map { [ split /[|]/, $_, -1 ] } grep { length } split /\n/ ]
	  } split /^\#$/m, $output, -1;
	return "no result: $output" if !$new_rows;
	my %before = map { @{$_} } @{$old_rows};
	my %after = map { @{$_} } @{$new_rows};

	my $leader = leaders($edges, $order);
	my $ids = kept_ids(\%before, $leader, $order);
	my $highest = max(0, values %before);
	for my $component (sort { $order->($a, $b) } grep { $leader->{$_} eq $_ } keys %{$leader})
	{
		next if exists $ids->{$component};
		my $id = $after{$component} // 0;
		return "component $component has $id, which is no new id" if $id <= $highest;
		$highest = $ids->{$component} = $id;
	}
	my %wanted = map { $_ => $ids->{ $leader->{$_} } } keys %{$leader};

	my %reported = map { $_->[0] => "$_->[1] to $_->[2]" } @{$changes};
	return 'a vertex is reported twice' if keys %reported != @{$changes};
	my %vertices = (%before, %after, %wanted, %reported);
	for my $vertex (sort keys %vertices)
	{
		my ($old, $new, $right) = map { $_->{$vertex} // q{} } \%before, \%after, \%wanted;
		my ($said, $done) =
		  ($reported{$vertex} // 'nothing', $old eq $new ? 'nothing' : "$old to $new");
		return "$vertex has '$new' and not '$right'" if $new ne $right;
		return "for $vertex, $done is reported as $said" if $said ne $done;
	}
	return q{};
}

1;
