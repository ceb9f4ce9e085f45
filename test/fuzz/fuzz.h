/* What the fuzz targets share. */
#ifndef ACL_SEARCH_FUZZ_H
#define ACL_SEARCH_FUZZ_H

#include <setjmp.h>

#include "lib/stringinfo.h"

#include "store/row.h"

typedef struct Target
{
	const char *name;
	void (*write_seed)(StringInfo out); /* a sound input, which the fuzzer starts from */
	void (*run)(const uint8 *bytes, size_t size);
} Target;

/* Each list ends with an entry that has no name. */
extern const Target rule_targets[];
extern const Target storage_targets[];
extern const Target value_targets[];

/* Each letter is a lexeme with that many positions. The first has this weight, and others none. */
extern TSVector make_text(const char *letters, int weight, int positions);

/* A row with one text. */
extern IndexRow make_row(int number);

/* A DigestVisitor for verify_segment(). */
extern void check_row(ItemPointer tid, uint64 digest, void *unused);

/* Where an error jumps to. While it is NULL, an error is a failure. */
extern jmp_buf *on_refusal;

/* What has been written to temporary files. */
extern StringInfo temporary_file;

extern void free_all_memory(void);

#define expect(condition) ((condition) ? (void) 0 : abort())

#endif
