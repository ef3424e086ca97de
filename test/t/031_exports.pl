# The library exports only what PostgreSQL looks up, so it cannot clash with another one.
use strict;
use warnings;

use DndTest qw(start_node);
use PostgreSQL::Test::Utils;
use Test::More;

plan skip_all => 'reads symbols with GNU nm' if $^O ne 'linux';

my $node = start_node('exports');
my $library = $node->safe_psql('postgres',
	"SELECT setting || '/dndtree.so' FROM pg_config WHERE name = 'PKGLIBDIR'");
my @functions = split /\n/,
  $node->safe_psql('postgres',
	q{SELECT DISTINCT prosrc FROM pg_proc WHERE probin = '$libdir/dndtree'});

# A database that has not been updated yet calls these.
push @functions, map { "dndtree_$_" } qw(before_ddl after_alter_table after_drop);
my @needed = (
	qw(Pg_magic_func _PG_init),
	(map { "dndtree_${_}_main" } qw(build follower image upkeep)),
	map { ($_, "pg_finfo_$_") } @functions);

my ($symbols) = run_command([ qw(nm --dynamic --defined-only --portability), $library ]);
my @exported = $symbols =~ /^(\S+)/mg;
is_deeply([ sort @exported ], [ sort @needed ], 'exports its entry points and nothing else');

done_testing();
