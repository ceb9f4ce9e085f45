# Targets beyond PGXS. They install missing packages, and use a private copy of PostgreSQL.

SUITES = kernels regress isolation tap fuzz ubsan demo manual install
export PG_CONFIG

# A file's name or a query may hold any character, so neither make nor the shell may expand it.
override CSV := $(value CSV)
override ENCODING := $(value ENCODING)
override QUERY := $(value QUERY)
override PORT := $(value PORT)
export CSV ENCODING QUERY PORT
DEMO = python3 tools/demo --csv="$$CSV" --encoding="$$ENCODING" --query="$$QUERY"

.PHONY: bench deb dist demo demo-web psql demo-stop demo-clean lint stress test test-valgrind $(SUITES:%=test-%)

demo:
	@tools/packages demo
	@$(DEMO)

demo-web:
	@tools/packages web
	@exec $(DEMO) --web --port="$$PORT"

psql:
	@tools/packages demo
	@$(DEMO) --psql

demo-stop:
	@tools/cluster stop demo

demo-clean:
	@tools/cluster destroy demo

bench:
	@tools/packages bench
	@python3 test/bench/bench.py $(if $(ROWS),--rows=$(ROWS)) $(OPTIONS)

dist:
	@tools/release dist

deb:
	@tools/packages deb
	@tools/release deb

lint:
	@tools/packages lint
	@tools/lint $(LINTERS)

test:
	@tools/packages test
	@tools/test all

$(SUITES:%=test-%): test-%:
	@tools/packages test
	@tools/test $* $(TESTS)

test-valgrind:
	@tools/packages valgrind
	@tools/test valgrind $(TESTS)

stress:
	@tools/packages test
	@STRESS=1 tools/test tap $(TESTS)
	$(if $(TESTS),,@STRESS=1 tools/test fuzz)
