/*
 * The Makefile puts this header ahead of kernels_avx2.c and kernels_avx512.c to compile them for
 * any processor. SIMDe then provides the intrinsics in plain C.
 */
#ifndef ACL_SEARCH_EMULATION_H
#define ACL_SEARCH_EMULATION_H

#include "postgres.h"

#define SIMDE_NO_NATIVE
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

#define EMULATED_KERNELS
#define CPU_TARGET(features)
#define CPU_SUPPORTS(feature) true

/* Both builds of a form are linked into one program. */
#define kernels_avx2 emulated_avx2
#define kernels_avx512 emulated_avx512

#define __mmask8 simde__mmask8
#define __mmask16 simde__mmask16
#define __mmask32 simde__mmask32

#include "plain_intrinsics.h"

/* SIMDe 0.7.4 lacks these. Later versions have some of them, hence each #undef. */
#undef _mm512_alignr_epi32
#define _mm512_alignr_epi32 plain_mm512_alignr_epi32
#undef _mm512_cvtepu8_epi32
#define _mm512_cvtepu8_epi32 plain_mm512_cvtepu8_epi32
#undef _mm512_cvtepu16_epi32
#define _mm512_cvtepu16_epi32 plain_mm512_cvtepu16_epi32
#undef _mm512_cvtsi512_si32
#define _mm512_cvtsi512_si32 plain_mm512_cvtsi512_si32
#undef _mm512_mask_storeu_epi32
#define _mm512_mask_storeu_epi32 plain_mm512_mask_storeu_epi32
#undef _mm512_mask_storeu_epi64
#define _mm512_mask_storeu_epi64 plain_mm512_mask_storeu_epi64
#undef _mm512_maskz_compress_epi8
#define _mm512_maskz_compress_epi8 plain_mm512_maskz_compress_epi8
#undef _mm512_maskz_compress_epi16
#define _mm512_maskz_compress_epi16 plain_mm512_maskz_compress_epi16
#undef _mm512_maskz_loadu_epi16
#define _mm512_maskz_loadu_epi16 plain_mm512_maskz_loadu_epi16
#undef _mm512_maskz_loadu_epi32
#define _mm512_maskz_loadu_epi32 plain_mm512_maskz_loadu_epi32
#undef _mm512_maskz_loadu_epi64
#define _mm512_maskz_loadu_epi64 plain_mm512_maskz_loadu_epi64
#undef _mm512_reduce_add_epi32
#define _mm512_reduce_add_epi32 plain_mm512_reduce_add_epi32
#undef _mm512_reduce_add_epi64
#define _mm512_reduce_add_epi64 plain_mm512_reduce_add_epi64
#undef _tzcnt_u64
#define _tzcnt_u64 plain_tzcnt_u64

#endif
