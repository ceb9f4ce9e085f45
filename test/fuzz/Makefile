# Fuzzes the parsers and decoders without a server. To repeat a failure, give its input file to
# the program, with FUZZ_TARGET set.
PG_CONFIG ?= pg_config
SEED ?= 1
TARGETS ?= acl_text principals_text acl_binary principals_binary bloom_token \
	bitmap segment manifest pending values trailer pending_values
FUZZ_SECONDS ?= $(if $(STRESS),30)
LIMIT = $(if $(FUZZ_SECONDS),-max_total_time=$(FUZZ_SECONDS),-runs=5000)

ROOT = ../..
INCLUDE := $(shell $(PG_CONFIG) --includedir-server)
LIBRARIES := -L$(shell $(PG_CONFIG) --pkglibdir) -L$(shell $(PG_CONFIG) --libdir)
MAJOR := $(shell $(PG_CONFIG) --version | sed 's/[^0-9]*\([0-9]*\).*/\1/')
BUILD = $(ROOT)/build/fuzz-$(MAJOR)

vpath %.c $(addprefix $(ROOT)/src/,rules bitmap store index search)
PARTS = $(basename $(notdir $(wildcard *.c $(ROOT)/src/bitmap/*.c))) \
	bloom characters parse principals print rules wire blob dictionary posting_array inverter key_table layers \
	manifest manifest_format pending postings_read postings_write row segment_read segment_write space window \
	column_build column_read column_write elements packing positions value \
	filter_rows filter_test hits range_rows ranges terms verify_column verify_digest verify_segment
OBJECTS = $(PARTS:%=$(BUILD)/%.o)

SANITIZE = -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all
FLAGS = -O1 -g -MMD -MP -ffunction-sections -ffp-contract=off -fno-strict-aliasing -D_GNU_SOURCE \
	-Wno-ignored-attributes $(SANITIZE) -I$(ROOT)/src -isystem $(INCLUDE)

check: $(TARGETS)

$(TARGETS): $(BUILD)/fuzz
	@rm -rf $(BUILD)/$@.corpus && mkdir $(BUILD)/$@.corpus
	@FUZZ_TARGET=$@ FUZZ_CORPUS=$(BUILD)/$@.corpus $< -seed=$(SEED) $(LIMIT) -timeout=20 \
		-artifact_prefix=$(BUILD)/$@- $(BUILD)/$@.corpus > $(BUILD)/$@.log 2>&1 || \
		{ tail -n 50 $(BUILD)/$@.log; exit 1; }
	@echo "$@: $$(tail -n 1 $(BUILD)/$@.log)"

# Server functions that no target should reach have no stand-in: a call to one is a crash.
$(BUILD)/fuzz: $(OBJECTS)
	clang $(SANITIZE) -no-pie -Wl,--gc-sections,--unresolved-symbols=ignore-all -o $@ $^ \
		$(LIBRARIES) -lpgcommon -lpgport -lroaring -lm

$(BUILD)/%.o: %.c Makefile
	@mkdir -p $(BUILD)
	clang $(FLAGS) -c -o $@ $<

-include $(OBJECTS:.o=.d)
.PHONY: check $(TARGETS)
