/* What the tests of src/bitmap share. The oracle for a set is an array of one flag for each row. */
#ifndef ACL_SEARCH_HARNESS_H
#define ACL_SEARCH_HARNESS_H

#include "bitmap/rowset.h"

/* Densities are in rows per this many. */
#define ALL_ROWS 10000

#define CHECK(condition) check((condition), #condition, __FILE__, __LINE__)

extern void check(bool passed, const char *condition, const char *file, int line);

extern uint64 random_word(void);
extern uint32 random_below(uint32 limit);

/* Random bytes at this offset into an allocation, with guard bytes before and after them. */
extern void *guarded_alloc(size_t size, size_t offset);
extern void guarded_free(void *data, size_t size, size_t offset);

/* These return palloc'd arrays with no room to spare. */
extern bool *random_flags(uint32 universe, uint32 density);
extern uint64 *flags_to_words(const bool *flags, uint32 universe);
extern uint32 *flags_to_rows(const bool *flags, uint32 universe, uint32 *count);

/* Calls of palloc not yet matched by pfree. */
extern int64 live_allocations;

/* The vector forms compiled with emulation.h, which every processor can run. */
extern const Kernels *emulated_avx2(void);
extern const Kernels *emulated_avx512(void);

extern void test_intrinsics(void);
extern void test_kernels(void);
extern void test_columns(void);
extern void test_rowsets(void);
extern void test_portable(void);

#endif
