# The build stops on a version of PostgreSQL that dndtree is not tested with, unless told not to.

use strict;
use warnings;

use DndTest qw(project_file);
use IPC::Run qw(run);
use PostgreSQL::Test::Utils;
use Test::More;

my $top = project_file(q{.});
my $refusal = qr/tested only with PostgreSQL 15, 17 and 18.*make ALLOW_UNTESTED_POSTGRES=1/s;
my $folder = PostgreSQL::Test::Utils::tempdir();

# The make that runs this test would pass its own variables on.
delete @ENV{qw(MAKEFLAGS MAKELEVEL ALLOW_UNTESTED_POSTGRES)};

# A header that shows compat.h another major version than that of the installed server.
sub disguise
{
	my ($major) = @_;
	my $header = "$folder/$major.h";
	append_to_file($header, <<~"C") if !-e $header;
		#include "pg/headers.h"
		#undef PG_MAJORVERSION_NUM
		#define PG_MAJORVERSION_NUM $major
		#include "pg/compat.h"
		C
	return $header;
}

# Nothing, or the output of a command that fails.
sub failure_of
{
	my (@command) = @_;
	my $output;
	return run(\@command, '>&', \$output) ? q{} : $output;
}

# Preprocessing is enough to meet the check.
sub with_make
{
	my ($major, @variables) = @_;
	local $ENV{PG_CXXFLAGS} = '-E -include ' . disguise($major);
	return failure_of(qw(make --always-make -C), $folder, '-f', "$top/Makefile", @variables,
		'pg.o');
}

sub with_cmake
{
	my ($major, @options) = @_;
	my @configure = ('-G', 'Unix Makefiles', '-S', $top, '-DDNDTREE_TESTS=OFF', @options);
	append_to_file("$folder/$major.cmake",
		'add_compile_options(-include ' . disguise($major) . ")\n");
	return failure_of('cmake', @configure, '-B', "$folder/cmake",
		"-DCMAKE_PROJECT_INCLUDE=$folder/$major.cmake")
	  || failure_of(qw(make -C), "$folder/cmake", qw(src/api/module.i));
}

is(with_make($_), q{}, "make accepts $_") for 15, 17, 18;
like(with_make($_), $refusal, "make refuses $_, and says how to go on") for 16, 19;
is(with_make(16, 'ALLOW_UNTESTED_POSTGRES=1'), q{}, 'the variable overrides that');
like(with_make(16, 'ALLOW_UNTESTED_POSTGRES=0'), $refusal, 'but not when it is 0');

SKIP:
{
	skip 'CMake is not installed', 2 if !grep { -x "$_/cmake" } split /:/, $ENV{PATH};
	like(with_cmake(16), $refusal, 'CMake refuses 16');
	is(with_cmake(16, '-DALLOW_UNTESTED_POSTGRES=ON'), q{}, 'unless its option is on');
}

done_testing();
