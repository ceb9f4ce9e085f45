/* Compares plain_intrinsics.h with the real instructions, where this processor has them. */
#include "postgres.h"

#include "bitmap/kernel_sets.h"
#include "harness.h"

#ifdef HAVE_X86_KERNELS

#include <immintrin.h>

#include "plain_intrinsics.h"

#define SAME_NUMBER(name, ...) CHECK(_##name(__VA_ARGS__) == plain_##name(__VA_ARGS__))
#define SAME_VECTOR(name, ...)                                                                     \
	CHECK(_mm512_cmpneq_epi64_mask(_##name(__VA_ARGS__), plain_##name(__VA_ARGS__)) == 0)

CPU_TARGET("avx512f,avx512bw,avx512vbmi2,bmi")
static void
compare_intrinsics(uint64 mask)
{
	void *bytes = guarded_alloc(128, 1);
	__m512i a = _mm512_loadu_si512(bytes);
	__m512i b = _mm512_loadu_si512((uint8 *) bytes + 64);
	__m512i real[] = {b, b};
	__m512i plain[] = {b, b};

	/* The shift has to be a constant. These are the ones that the kernels use. */
	SAME_VECTOR(mm512_alignr_epi32, a, b, 4);
	SAME_VECTOR(mm512_alignr_epi32, a, b, 8);
	SAME_VECTOR(mm512_alignr_epi32, a, b, 12);
	SAME_VECTOR(mm512_alignr_epi32, a, b, 14);
	SAME_VECTOR(mm512_alignr_epi32, a, b, 15);

	SAME_VECTOR(mm512_cvtepu8_epi32, _mm512_castsi512_si128(a));
	SAME_VECTOR(mm512_cvtepu16_epi32, _mm512_castsi512_si256(a));
	SAME_VECTOR(mm512_maskz_compress_epi8, mask, a);
	SAME_VECTOR(mm512_maskz_compress_epi16, (__mmask32) mask, a);
	SAME_VECTOR(mm512_maskz_loadu_epi16, (__mmask32) mask, bytes);
	SAME_VECTOR(mm512_maskz_loadu_epi32, (__mmask16) mask, bytes);
	SAME_VECTOR(mm512_maskz_loadu_epi64, (__mmask8) mask, bytes);
	SAME_NUMBER(mm512_cvtsi512_si32, a);
	SAME_NUMBER(tzcnt_u64, mask);

	/* GCC adds the lanes as signed numbers, so these sums must not overflow. */
	SAME_NUMBER(mm512_reduce_add_epi32, _mm512_srai_epi32(a, 4));
	SAME_NUMBER(mm512_reduce_add_epi64, _mm512_srai_epi64(a, 3));

	_mm512_mask_storeu_epi32(&real[0], (__mmask16) mask, a);
	_mm512_mask_storeu_epi64(&real[1], (__mmask8) mask, a);
	plain_mm512_mask_storeu_epi32(&plain[0], (__mmask16) mask, a);
	plain_mm512_mask_storeu_epi64(&plain[1], (__mmask8) mask, a);
	CHECK(_mm512_cmpneq_epi64_mask(real[0], plain[0]) == 0);
	CHECK(_mm512_cmpneq_epi64_mask(real[1], plain[1]) == 0);
	guarded_free(bytes, 128, 1);
}

#endif

void
test_intrinsics(void)
{
#ifdef HAVE_X86_KERNELS
	if (kernels_avx512() == NULL)
		return;
	compare_intrinsics(0);
	for (int shift = 0; shift < 64; shift++)
	{
		compare_intrinsics(PG_UINT64_MAX >> shift);
		compare_intrinsics(UINT64CONST(1) << shift);
		compare_intrinsics(random_word());
	}
#endif
}
