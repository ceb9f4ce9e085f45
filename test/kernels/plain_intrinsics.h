/*
 * Plain C for the intrinsics that Debian 12's SIMDe lacks. The including file first declares the
 * vector types and CPU_TARGET. test_intrinsics.c compares each function with its instruction.
 */
#ifndef ACL_SEARCH_PLAIN_INTRINSICS_H
#define ACL_SEARCH_PLAIN_INTRINSICS_H

#include "bitmap/unaligned.h"

/* A function that takes a real __m512i has to be compiled for AVX-512. */
#define PLAIN CPU_TARGET("avx512f") static inline

/* Like the instructions, this does not touch the memory of a lane whose bit is clear. */
PLAIN void
copy_lanes(void *to, const void *from, uint64 mask, size_t width)
{
	for (size_t lane = 0; lane < 64 / width; lane++)
		if ((mask >> lane) & 1)
			memcpy((uint8 *) to + lane * width, (const uint8 *) from + lane * width, width);
}

PLAIN __m512i
load_lanes(const void *from, uint64 mask, size_t width)
{
	__m512i result = {0};

	copy_lanes(&result, from, mask, width);
	return result;
}

PLAIN __m512i
compress_lanes(__m512i lanes, uint64 mask, size_t width)
{
	__m512i result = {0};

	for (size_t lane = 0, kept = 0; lane < 64 / width; lane++)
		if ((mask >> lane) & 1)
			memcpy((uint8 *) &result + kept++ * width, (uint8 *) &lanes + lane * width, width);
	return result;
}

PLAIN __m512i
widen_lanes(const uint8 *from, size_t width)
{
	uint32 lanes[16];

	for (size_t lane = 0; lane < 16; lane++)
		lanes[lane] = width == 1 ? from[lane] : load16(from + lane * 2);
	return load_lanes(lanes, PG_UINT64_MAX, 4);
}

PLAIN uint64
add_lanes(__m512i lanes, size_t width)
{
	uint64 sum = 0;

	for (size_t at = 0; at < 64; at += width)
		sum += width == 4 ? load32((uint8 *) &lanes + at) : load64((uint8 *) &lanes + at);
	return sum;
}

#define plain_mm512_cvtepu8_epi32(lanes) widen_lanes((const uint8 *) (__m128i[]){lanes}, 1)
#define plain_mm512_cvtepu16_epi32(lanes) widen_lanes((const uint8 *) (__m256i[]){lanes}, 2)
#define plain_mm512_cvtsi512_si32(lanes) ((int32) load32((__m512i[]){lanes}))
#define plain_mm512_mask_storeu_epi32(to, mask, lanes) copy_lanes(to, (__m512i[]){lanes}, mask, 4)
#define plain_mm512_mask_storeu_epi64(to, mask, lanes) copy_lanes(to, (__m512i[]){lanes}, mask, 8)
#define plain_mm512_maskz_compress_epi8(mask, lanes) compress_lanes(lanes, mask, 1)
#define plain_mm512_maskz_compress_epi16(mask, lanes) compress_lanes(lanes, mask, 2)
#define plain_mm512_maskz_loadu_epi16(mask, from) load_lanes(from, mask, 2)
#define plain_mm512_maskz_loadu_epi32(mask, from) load_lanes(from, mask, 4)
#define plain_mm512_maskz_loadu_epi64(mask, from) load_lanes(from, mask, 8)
#define plain_mm512_reduce_add_epi32(lanes) ((int32) add_lanes(lanes, 4))
#define plain_mm512_reduce_add_epi64(lanes) ((int64) add_lanes(lanes, 8))

PLAIN __m512i
plain_mm512_alignr_epi32(__m512i high, __m512i low, size_t shift)
{
	__m512i both[] = {low, high};

	return load_lanes((uint8 *) both + shift % 16 * 4, PG_UINT64_MAX, 4);
}

PLAIN uint64
plain_tzcnt_u64(uint64 word)
{
	return word == 0 ? 64 : __builtin_ctzll(word);
}

#endif
