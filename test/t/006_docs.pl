# The README's first example and the recipes run as they stand, and give the results
# in their comments.
use strict;
use warnings;

use DndTest qw(project_file start_node);
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

my $node = start_node('main');

sub sql_blocks
{
	my ($path) = @_;
	return slurp_file(project_file($path)) =~ /^```sql\n(.*?)^```/msg;
}

# A marker before and after each commented statement cuts its output out of the rest.
sub check_script
{
	my ($name, $database, $script) = @_;
	my @expected = $script =~ /;[ ]+--[ ](.*)$/mg;
	$script =~ s/;[ ]+--[ ].*$/ \\echo <<\n;\n\\echo >>/mg;
	my (undef, $output, $errors) =
	  $node->psql($database, $script, on_error_stop => 0, extra_params => [ '-F', ', ' ]);

	my @results = map { join '; ', split /\n/ } $output =~ /^<<\n(.*?)^>>/msg;
	is_deeply(
		\@results,
		[ map { /^ERROR/ ? q{} : $_ } @expected ],
		"$name: the results are as shown");
	is_deeply(
		[ map { s/ +/ /gr } $errors =~ /(ERROR:.*)/g ],
		[ grep { /^ERROR/ } @expected ],
		"$name: and so are the errors");
	cmp_ok(scalar @expected, '>', 0, "$name: it shows some");
	return;
}

$node->safe_psql('postgres', 'CREATE DATABASE empty');
check_script('README', 'empty', (sql_blocks('README.md'))[0]);
check_script('recipes', 'postgres', join q{}, sql_blocks('docs/recipes.md'));
$node->safe_psql('postgres', 'CREATE DATABASE what_if');
$node->safe_psql('what_if', 'CREATE EXTENSION dndtree');
check_script('what if', 'what_if', join q{}, sql_blocks('docs/what-if.md'));
$node->safe_psql('postgres', 'CREATE DATABASE entities');
$node->safe_psql('entities', 'CREATE EXTENSION dndtree');
check_script('entities', 'entities', join q{}, sql_blocks('docs/entities.md'));

done_testing();
