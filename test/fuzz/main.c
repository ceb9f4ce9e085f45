/* libFuzzer's entry points. FUZZ_TARGET names the target, and FUZZ_CORPUS where its seed goes. */
#include "postgres.h"

#include "fuzz.h"

extern int LLVMFuzzerInitialize(int *argc, char ***argv);
extern int LLVMFuzzerTestOneInput(const uint8 *bytes, size_t size);

static const Target *target;

static void
select_target(const Target *list, const char *name)
{
	for (; name != NULL && list->name != NULL; list++)
		if (strcmp(list->name, name) == 0)
			target = list;
}

int
LLVMFuzzerInitialize(int *argc, char ***argv)
{
	const char *corpus = getenv("FUZZ_CORPUS");
	char path[MAXPGPATH];
	StringInfoData seed;

	select_target(rule_targets, getenv("FUZZ_TARGET"));
	select_target(storage_targets, getenv("FUZZ_TARGET"));
	select_target(value_targets, getenv("FUZZ_TARGET"));
	if (target == NULL)
	{
		(void) fputs("FUZZ_TARGET names no target.\n", stderr);
		exit(1);
	}
	initStringInfo(&seed);
	target->write_seed(&seed);

	/* A target that refused its own seed would test little. */
	target->run((uint8 *) seed.data, seed.len);
	if (corpus != NULL)
	{
		snprintf(path, sizeof(path), "%s/seed", corpus);

		FILE *file = fopen(path, "wb");

		expect(file != NULL && fwrite(seed.data, seed.len, 1, file) == 1 && fclose(file) == 0);
	}
	free_all_memory();
	return 0;
}

int
LLVMFuzzerTestOneInput(const uint8 *bytes, size_t size)
{
	static jmp_buf refusal;

	on_refusal = &refusal;
	if (setjmp(refusal) == 0)
		target->run(bytes, size);
	free_all_memory();
	return 0;
}
