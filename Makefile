EXTENSION = acl_search
EXTVERSION := $(shell sed -n "s/^default_version = '\(.*\)'/\1/p" $(EXTENSION).control)

# Each folder uses only those before it. The install script keeps this order.
FOLDERS = base rules directory caller authorization bitmap store search index planning guard score scan policy request
in_folders = $(foreach folder,$(FOLDERS),$(sort $(wildcard src/$(folder)/$(1))))

MODULE_big = $(EXTENSION)
OBJS = $(patsubst %.c,%.o,src/acl_search.c $(call in_folders,*.c))
INSTALL_SCRIPT_FILE = $(EXTENSION)--$(EXTVERSION).sql
UPDATE_SCRIPTS = $(patsubst sql/updates/%,$(EXTENSION)--%.sql,$(wildcard sql/updates/*--*))
DATA_built = $(INSTALL_SCRIPT_FILE) $(UPDATE_SCRIPTS)
PG_CPPFLAGS = -Isrc
PG_CFLAGS = -MMD -MP -Wno-declaration-after-statement -ffp-contract=off -fno-semantic-interposition
SHLIB_LINK = -lroaring -lm -Wl,-Bsymbolic -Wl,--version-script=build/exports
EXTRA_CLEAN = $(OBJS:.o=.d) build

REGRESS = $(sort $(basename $(notdir $(wildcard sql/*.sql))))
REGRESS_OPTS = --load-extension=$(EXTENSION) --encoding=UTF8 --no-locale

# Nothing here gains from being inlined by the JIT compiler.
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs 2>/dev/null)
ifneq ($(wildcard $(PGXS)),)
include $(PGXS)
else
# The targets in tools/targets.mk still work: they install PostgreSQL first.
all install installcheck clean:
	$(error $(PG_CONFIG) leads to no PGXS. Set PG_CONFIG, or run tools/packages build)
endif

$(INSTALL_SCRIPT_FILE): src/acl_search.sql $(call in_folders,*.sql) src/acl_search_end.sql
	cat $^ > $@

# The folder is a prerequisite too, so that removing or renaming a file has an effect.
$(UPDATE_SCRIPTS): $(EXTENSION)--%.sql: sql/updates/% $(wildcard sql/updates/*--*/*.sql)
	cat $(sort $(wildcard sql/updates/$*/*.sql)) > $@

# PostgreSQL loads libraries with RTLD_GLOBAL, so a name such as cache_get could clash with another
# extension's. Only the functions that have a PG_FUNCTION_INFO_V1 are exported, and the two below.
$(shlib): build/exports
build/exports: $(OBJS)
	{ echo '{ global: Pg_magic_func; _PG_init;'; \
	  nm $^ | sed -n 's/.* [TD] pg_finfo_\(.*\)/\1; pg_finfo_\1;/p'; \
	  echo 'local: *; };'; } > $@

# Objects built for one PostgreSQL are of no use to another.
$(OBJS): build/postgresql
build/postgresql: FORCE
	@mkdir -p build
	@$(PG_CONFIG) --version --includedir-server | cmp -s - $@ || \
		$(PG_CONFIG) --version --includedir-server > $@
.PHONY: FORCE
FORCE:

-include $(OBJS:.o=.d)
include tools/targets.mk
