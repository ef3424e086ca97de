package DndInterface;

# Records all that a release offers to SQL, to hold later versions to it. The calls are made
# from the release's catalog, so that none can be forgotten.

use strict;
use warnings;

use Test::More;

# Every path is the only one between its ends, so every call has one right answer.
my $graphs = <<~'SQL';
	CREATE SCHEMA sample;
	CREATE TABLE sample.unindexed (source bigint, target bigint);
	INSERT INTO sample.unindexed VALUES (1, 2), (2, 1), (2, 3), (4, 3), (5, 6), (7, 7), (8, NULL);
	CREATE TABLE sample.bigint AS TABLE sample.unindexed;
	CREATE TABLE sample.text AS SELECT source::text, target::text FROM sample.unindexed;
	CREATE TABLE sample.uuid AS
		SELECT lpad(source, 32, '0')::uuid AS source, lpad(target, 32, '0')::uuid AS target
		FROM sample.text;
	SELECT dnd_create_index('sample.' || type) FROM unnest('{bigint,text,uuid}'::text[]) type;
	SQL
my @relations = qw(bigint text uuid unindexed);
my @key_pairs = ([ 1, 2 ], [ 4, 3 ], [ 1, 4 ], [ 5, 99 ]);

# Columns that measure the implementation. Only whether they have a value is compared.
my %is_measurement = map { $_ => 1 } qw(builds memory_bytes used_bytes reserved_bytes);

my $is_offered = <<~'SQL';
	oid IN (SELECT objid FROM pg_depend WHERE deptype = 'e'
		AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'dndtree')
		AND (pg_identify_object(classid, objid, 0)).schema <> 'dndtree_internal')
	SQL

# A line for each function, view column and setting.
my $declarations = <<~"SQL";
	LOAD 'dndtree';
	SELECT concat_ws(' ', proname, pg_get_function_arguments(oid), pg_get_function_result(oid),
		provolatile, proisstrict, proparallel)
	FROM pg_proc WHERE $is_offered
	UNION ALL
	SELECT concat_ws(' ', relname, attnum, attname, atttypid::regtype)
	FROM pg_class JOIN pg_attribute ON attrelid = oid WHERE attnum > 0 AND $is_offered
	UNION ALL
	SELECT concat_ws(' ', name, vartype, unit, boot_val, context)
	FROM pg_settings WHERE name LIKE 'dndtree.%'
	SQL

sub create_samples
{
	my ($node, $database) = @_;
	$node->safe_psql($database, $graphs);
	return;
}

sub rows
{
	my ($node, $database, $query) = @_;
	return map { [ split /\|/, $_, -1 ] } split /\n/, $node->safe_psql($database, $query);
}

my %options = (
	source_column => 'target',
	target_column => 'source',
	two_edge => 'false',
	parallel_edges => 'false',
	if_exists => 'true');

sub value_of
{
	my ($name, $type, $relation, $pair) = @_;
	return "sample.$relation" if $name eq 'edges';
	return $options{$name} // die("no value for argument $name\n") if $name !~ /^[uv]$/;
	my $key = $pair->[ $name eq 'u' ? 0 : 1 ];
	return $type eq 'uuid' || $relation eq 'uuid' ? sprintf('%032d', $key) : $key;
}

# Ways to write a value of a type. A new overload could make any of them ambiguous.
my %narrower = (bigint => 'smallint', text => 'varchar', regclass => 'oid');
my @spellings = (
	sub { my ($value, $type) = @_; "'$value'::$type" },
	sub { my ($value, $type) = @_; "'$value'" },
	sub { my ($value, $type) = @_; $type eq 'bigint' && $value =~ /^\d\d?$/ ? $value : "'$value'" },
	sub { my ($value, $type) = @_; "'$value'::${type}::" . ($narrower{$type} // $type) },
	sub { my ($value, $type) = @_; $type eq 'regclass' ? "'$value'" : "NULL::$type" });

# Argument lists by position and by name, with and without each default.
sub argument_lists
{
	my ($function, $relation) = @_;
	my @names = split /,/, $function->{names};
	my @types = split /,/, $function->{types};
	my @lists;
	for my $pair (@key_pairs)
	{
		for my $spell ($pair == $key_pairs[0] ? @spellings : $spellings[0])
		{
			my @arguments = map {
				$types[$_] eq 'anyelement'
				  ? 'NULL::' . ($relation =~ s/unindexed/bigint/r)
				  : $spell->(value_of($names[$_], $types[$_], $relation, $pair), $types[$_])
			} keys @types;
			for my $last ($#types - $function->{defaults} .. $#types)
			{
				push @lists, join ', ', @arguments[ 0 .. $last ];
				push @lists, join ', ', map { "$names[$_] => $arguments[$_]" } 0 .. $last;
			}
		}
	}
	return @lists;
}

# Later versions may add columns to a view, so a query names those of the release.
sub select_lists
{
	my ($node, $database) = @_;
	my %lists;
	for my $row (rows($node, $database, <<~"SQL"))
		SELECT relname, attname FROM pg_class JOIN pg_attribute ON attrelid = oid
		WHERE relkind = 'v' AND $is_offered ORDER BY attnum
		SQL
	{
		my ($view, $column) = @$row;
		push @{ $lists{$view} }, $is_measurement{$column} ? "$column >= 0 AS $column" : $column;
	}
	return map { $_ => join ', ', @{ $lists{$_} } } keys %lists;
}

# Prints a query's columns, rows and SQLSTATE, and then undoes it.
sub probe
{
	my ($query, $setup, $effect) = @_;
	return <<~"SQL";
		BEGIN; $setup;
		$query \\gdesc
		ROLLBACK; BEGIN; $setup;
		SELECT r::text FROM ($query) r ORDER BY 1;
		\\echo SQLSTATE :SQLSTATE
		$effect;
		ROLLBACK;
		SQL
}

# Sets probes, a script for each call, and calls_of, the calls of each function and view.
sub list_calls
{
	my ($self, $node, $database) = @_;
	my %columns = select_lists($node, $database);
	my $indexes = "SELECT $columns{dnd_indexes} FROM dnd_indexes";
	for my $view (keys %columns)
	{
		my $only_samples = $view eq 'dnd_indexes' ? q{ WHERE edges::text ~ '^sample'} : q{};
		$self->{probes}{$view} = probe("SELECT $columns{$view} FROM $view$only_samples", q{}, q{});
		$self->{calls_of}{$view} = [$view];
	}
	for my $row (rows($node, $database, <<~"SQL"))
		SELECT proname, array_to_string(proargnames, ','),
			array_to_string(proargtypes::regtype[], ','), pronargdefaults, prorettype::regtype
		FROM pg_proc WHERE prorettype <> 'trigger'::regtype AND $is_offered
		SQL
	{
		my %function;
		@function{qw(name names types defaults result)} = @$row;
		for my $relation (@relations)
		{
			my $setup = "SET LOCAL dndtree.default_graph = 'sample.$relation'";
			my $effect =
			  $function{result} eq 'void'
			  ? "$indexes WHERE edges = 'sample.$relation'::regclass"
			  : q{};
			for my $arguments (argument_lists(\%function, $relation))
			{
				my $call = "$function{name}($arguments)";
				my $query = 'SELECT ' . ($columns{ $function{result} } // q{*}) . " FROM $call";
				$self->{probes}{"$call on $relation"} = probe($query, $setup, $effect);
				push @{ $self->{calls_of}{"$function{name}($function{types})"} },
				  "$call on $relation";
			}
		}
	}
	return;
}

sub answers
{
	my ($self, $node, $database) = @_;
	my @calls = sort keys %{ $self->{probes} };
	my $script = join "\\echo ====\n",
	  q{SELECT component_count(edges) FROM dnd_indexes WHERE edges::text ~ '^sample';},
	  @{ $self->{probes} }{@calls};
	my (undef, $output) = $node->psql($database, $script, on_error_stop => 0);
	my %answers;
	(undef, @answers{@calls}) = split /^====\n/m, $output;
	return \%answers;
}

# Records the release that is installed in a database with the samples.
sub record
{
	my ($class, $node, $database) = @_;
	my $self = bless {}, $class;
	$self->list_calls($node, $database);
	$self->{declarations} = [ split /\n/, $node->safe_psql($database, $declarations) ];
	$self->{answers} = $self->answers($node, $database);

	my @never_answered = grep {
		my $calls = $self->{calls_of}{$_};
		!grep { $self->{answers}{$_} =~ /^SQLSTATE 00000/m } @$calls
	} sort keys %{ $self->{calls_of} };
	is_deeply(\@never_answered, [], 'each function and view of the release has answered');
	note(keys(%{ $self->{probes} }) . ' calls of ' . keys(%{ $self->{calls_of} }) . ' objects');
	return $self;
}

sub is_kept
{
	my ($self, $node, $database, $when) = @_;
	my %declared = map { $_ => 1 } split /\n/, $node->safe_psql($database, $declarations);
	is_deeply([ grep { !$declared{$_} } @{ $self->{declarations} } ],
		[], "$when: functions, views and settings are declared as they were");
	is_deeply($self->answers($node, $database),
		$self->{answers}, "$when: every call answers as it did");
	return;
}

1;
