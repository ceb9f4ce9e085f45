# Tests src/bitmap without a server. `make check SEED=n` tries other inputs.
PG_CONFIG ?= pg_config
SEED ?= 1

ROOT = ../..
INCLUDE := $(shell $(PG_CONFIG) --includedir-server)
MAJOR := $(shell $(PG_CONFIG) --version | sed 's/[^0-9]*\([0-9]*\).*/\1/')
BUILD = $(ROOT)/build/kernels-$(MAJOR)

vpath %.c $(ROOT)/src/bitmap
SOURCES = $(notdir $(wildcard *.c $(ROOT)/src/bitmap/*.c))
OBJECTS = $(SOURCES:%.c=$(BUILD)/%.o) $(BUILD)/emulated_avx2.o $(BUILD)/emulated_avx512.o
HEADERS = $(wildcard *.h $(ROOT)/src/bitmap/*.h)

# Sanitizers are used only if a program built with them starts here.
SANITIZERS = -fsanitize=address,undefined -fno-sanitize-recover=all
SANITIZE := $(shell mkdir -p $(BUILD) && echo 'int main(void) { return 0; }' | \
	$(CC) $(SANITIZERS) -x c -o $(BUILD)/probe - 2>/dev/null && \
	$(BUILD)/probe 2>/dev/null && echo $(SANITIZERS))
FLAGS = -O2 -g -Wall -Wextra -Wno-unused-parameter -fno-strict-aliasing -D_GNU_SOURCE $(SANITIZE) \
	-I$(ROOT)/src -isystem $(INCLUDE)

check: $(BUILD)/test_bitmap
	@ASAN_OPTIONS=quarantine_size_mb=8:$$ASAN_OPTIONS $< $(SEED)

$(BUILD)/test_bitmap: $(OBJECTS)
	$(CC) $(SANITIZE) $(LDFLAGS) -o $@ $^ -lroaring

$(BUILD)/%.o: %.c $(HEADERS) Makefile
	$(CC) $(FLAGS) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

# Only static functions pass vectors, so GCC's warning about their calling convention is moot.
# SIMDe's lanes are signed and have to wrap around. -Og keeps the time to compile it short.
$(BUILD)/emulated_%.o: kernels_%.c $(HEADERS) Makefile
	$(CC) $(FLAGS) $(CPPFLAGS) $(CFLAGS) -Og -Wno-psabi -fwrapv -include emulation.h -c -o $@ $<

clean:
	rm -rf $(BUILD)

.PHONY: check clean
