package DndGraphs;

# What is known of the public graphs. The figures are igraph's.

use strict;
use warnings;

use Exporter qw(import);

our @EXPORT_OK = qw(known_figures measure);

# vertices, components, largest, bridges, 2-edge-connected components, largest of those
my %figures = (
	'fb-forum' => '899|1|899|69|70|830',
	'ia-reality-call' => '6809|1|6809|3705|3706|3091',
	'sx-mathoverflow' => '24818|104|24668|4185|4289|20503',
	'soc-Slashdot0811' => '77360|1|77360|29649|29650|47603',
	'loc-gowalla' => '196591|1|196591|54351|54352|141245',
	'email-Enron' => '36692|1065|33696|10714|11779|23519',
	'road-USA-NY' => '264346|1|264346|52703|52704|207128',
	'road-USA-NE' => '1524453|1|1524453|391475|391476|1094165',
	'power-grid' => '4941|1|4941|1611|1612|3289',
	'openflights-routes' => '3425|8|3397|34|42|3356');

sub known_figures
{
	return %figures;
}

# The same figures, from a relation's index.
sub measure
{
	my ($node, $database, $edges) = @_;
	return $node->safe_psql($database, <<~"SQL");
		SELECT (SELECT count(*) FROM vertices('$edges', NULL::text)), component_count('$edges'),
			(SELECT max(size) FROM components('$edges', NULL::text)),
			(SELECT count(*) FROM bridges('$edges', NULL::text)),
			two_edge_component_count('$edges'),
			(SELECT max(size) FROM two_edge_components('$edges', NULL::text))
		SQL
}

1;
