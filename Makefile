# Also builds in another folder: make -f path/to/Makefile
top := $(patsubst %/,%,$(dir $(firstword $(MAKEFILE_LIST))))
in_top = $(patsubst $(top)/%,%,$(wildcard $(top)/$(1)))
# The PGXS of a server that was configured in its source folder does not set this itself.
VPATH = $(top)

EXTENSION = dndtree
MODULE_big = dndtree
DATA = $(call in_top,src/api/dndtree--*.sql)
OBJS = store.o graph.o pg.o definition.o log.o capture.o index.o worker.o api.o

PG_CPPFLAGS = -I$(top)/src -isystem $(includedir_server)
# src/pg/compat.h refuses other versions of PostgreSQL without this.
ifeq ($(ALLOW_UNTESTED_POSTGRES),1)
PG_CPPFLAGS += -DALLOW_UNTESTED_POSTGRES
endif
PG_CXXFLAGS += -std=c++20 -fvisibility=hidden -MMD -MP
SHLIB_LINK = -Wl,--version-script=$(top)/src/api/exports.map
EXTRA_CLEAN = $(OBJS:.o=.d)

names_in = $(sort $(basename $(notdir $(call in_top,$(1)))))
REGRESS = setup $(filter-out setup,$(call names_in,sql/*.sql))
REGRESS_OPTS = --encoding=UTF8
ISOLATION = $(call names_in,test/isolation/specs/*.spec)
ISOLATION_OPTS = --inputdir=$(top)/test/isolation --load-extension=dndtree
TAP_TESTS = 1
PROVE_TESTS = test/t/*.pl

# The JIT cannot inline code that keeps state of its own, so bitcode would only make
# the build need clang.
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs)
include $(PGXS)

PG_PROVE_FLAGS += -I $(abspath $(top))/test/support

# PGXS links with the C compiler, which leaves out the C++ runtime.
$(shlib): override CC = $(CXX)

# A layer is compiled as one unit. Most of a file's time goes on the headers that it shares
# with its neighbours, so this is several times quicker.
.SECONDEXPANSION:
$(OBJS): %.o: $$(sort $$(wildcard $(top)/src/$$*/*.cpp))
	printf '#include "%s"\n' $(sort $(wildcard $(top)/src/$*/*.cpp)) | $(COMPILE.cc) -o $@ -x c++ -

-include $(OBJS:.o=.d)

# The PGXN archive, from the last commit.
release = dndtree-$(shell sed -n "s/^default_version = '\(.*\)'/\1/p" $(top)/dndtree.control)
.PHONY: dist
dist:
	git -C $(top) archive --format=zip --prefix=$(release)/ -o '$(CURDIR)/$(release).zip' HEAD
