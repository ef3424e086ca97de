package DndInstallation;

# A private copy of PostgreSQL, whose dndtree files a test can change while other tests run.

use strict;
use warnings;

use Cwd qw(abs_path);
use File::Basename qw(basename dirname);
use File::Copy qw(copy);
use File::Path qw(make_path);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;

sub folders_of
{
	my ($pg_config) = @_;
	my ($output) = run_command([ $pg_config, qw(--bindir --pkglibdir --sharedir) ]);
	return split /\n/, $output;
}

# The library, control file and scripts under test.
sub current_files
{
	my (undef, $lib, $share) = folders_of('pg_config');
	return glob "'$lib/dndtree.*' '$share/extension/dndtree*'";
}

# The copy starts without dndtree. PostgreSQL finds its folders relative to the real path of
# its programs, so those are copied, and links will do for the rest.
sub new
{
	my ($class) = @_;
	my $root = abs_path(PostgreSQL::Test::Utils::tempdir());
	my ($bin, $lib, $share) = folders_of('pg_config');
	make_path(map { "$root$_" } $bin, $lib, $share);
	system_or_bail('cp', glob("'$bin'/{pg_*,postgres,psql,initdb}"), "$root$bin");
	system_or_bail('cp', '-Rs', "$_/.", "$root$_") for $lib, $share;
	unlink map { "$root$_" } current_files();

	my (undef, $own_lib) = folders_of("$root$bin/pg_config");
	die "this PostgreSQL cannot be relocated\n" if $own_lib ne "$root$lib";
	return bless { bin => "$root$bin", lib => $own_lib, share => "$root$share" }, $class;
}

sub new_node
{
	my ($self, $name) = @_;
	return PostgreSQL::Test::Cluster->new($name, install_path => dirname($self->{bin}));
}

# Replaces files as a package manager does: a process keeps the library that it has loaded.
sub install_files
{
	my ($self, @files) = @_;
	for my $file (@files)
	{
		my $folder = $file =~ /\.(sql|control)$/ ? "$self->{share}/extension" : $self->{lib};
		my $path = "$folder/" . basename($file);
		copy($file, "$path.new") or die "cannot copy $file: $!\n";
		rename "$path.new", $path or die "cannot replace $path: $!\n";
	}
	return;
}

1;
