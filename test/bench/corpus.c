/*
 * Writes one part of the benchmark corpus to standard output, as tab-separated
 * text that COPY can read.
 *
 *   corpus documents SEED ROWS    id, rules, body
 *   corpus pages SEED ROWS        the same rows, followed by a title and a time
 *   corpus callers SEED           class, user, groups (separated by commas)
 *   corpus pool SEED              the same, for many callers with different names
 *   corpus queries SEED           class, tsquery
 *
 * A smaller corpus is a prefix of a larger one with the same seed.
 */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define WORDS 200000
#define USERS 100000
#define GROUPS 20000
#define SHARED_LISTS 50000
#define MAX_RULES 8
#define PER_CLASS 8
#define POOL_CALLERS 1000

/* This skew makes callers in 64, 1,024 and 10,000 groups read about 4%, 45% and 85% of the rows. */
#define POPULARITY_OFFSET 700

#define TITLE_WORDS 4

/* Times are seconds since 1970, in a span of about four years from 2020. corpus.py repeats these.
 */
#define FIRST_TIME 1577836800
#define TIME_SPAN (1U << 27)

#define WORD_SIZE 12
#define LIST_SIZE (MAX_RULES * 16)

/* The ranks at which words occur in about 20%, 1% and 0.01% of the rows. */
#define COMMON_RANK 11
#define MEDIUM_RANK 810
#define RARE_RANK 83000

/* Draws ranks with weights 1 / (rank + offset). */
typedef struct Zipf
{
	int size;
	double *cumulative;
} Zipf;

static uint64_t random_state;
static char words[WORDS][WORD_SIZE];

/* SplitMix64, so that a seed means the same with every C library. */
static double
random_fraction(void)
{
	uint64_t bits = (random_state += 0x9E3779B97F4A7C15U);

	bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9U;
	bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBU;
	return (double) ((bits ^ (bits >> 31)) >> 11) * 0x1p-53;
}

static int
random_below(int limit)
{
	return (int) (random_fraction() * limit);
}

static double
random_normal(void)
{
	double radius = sqrt(-2 * log(1 - random_fraction()));

	return radius * cos(2 * M_PI * random_fraction());
}

static Zipf
zipf_create(int size, double offset)
{
	Zipf zipf = {size, malloc(size * sizeof(double))};
	double sum = 0;

	if (zipf.cumulative == NULL)
	{
		perror("corpus");
		exit(1);
	}
	for (int rank = 0; rank < size; rank++)
	{
		sum += 1 / (rank + offset);
		zipf.cumulative[rank] = sum;
	}
	return zipf;
}

static int
zipf_draw(const Zipf *zipf)
{
	double target = random_fraction() * zipf->cumulative[zipf->size - 1];
	int rank = 0;

	for (int span = zipf->size; span > 1; span -= span / 2)
		rank += zipf->cumulative[rank + span / 2 - 1] <= target ? span / 2 : 0;
	return rank;
}

/*
 * Frequent words are short, as in a language. No English stop word or suffix
 * ends as these words do, so stemming leaves them alone. The multiplier is a
 * prime: words stay distinct, and their order says nothing of their rank.
 */
static void
spell_words(void)
{
	static const char consonants[] = "bcdfghlmnprstvw";
	static const char vowels[] = "aeiou";
	static const char endings[] = "bkpvxz";

	for (int rank = 0; rank < WORDS; rank++)
	{
		int syllables = rank < 100 ? 1 : rank < 3000 ? 2 : 3 + rank % 2;
		uint64_t digits = (uint64_t) (rank + 1) * 2654435761U;
		char *letter = words[rank];

		for (int i = 0; i < syllables; i++)
		{
			*letter++ = consonants[digits % 15];
			digits /= 15;
			*letter++ = vowels[digits % 5];
			digits /= 5;
		}
		*letter = endings[digits % 6];
	}
}

static void
draw_list(char *list, const Zipf *groups, double user_share)
{
	int rules = 1 + random_below(MAX_RULES);
	double deny_share = random_fraction() < 0.2 ? 0.35 : 0;
	int length = 0;

	for (int i = 0; i < rules; i++)
	{
		char sign = random_fraction() < deny_share ? '-' : '+';
		bool is_user = random_fraction() < user_share;
		int number = is_user ? random_below(USERS) : zipf_draw(groups);

		length += snprintf(list + length, LIST_SIZE - length, "%s%c%s%d", i > 0 ? " " : "", sign,
						   is_user ? "u:user" : "g:group", number);
	}
}

/*
 * Scrambles a row's id into its time. Multiplying by an odd number and folding
 * the high bits into the low ones are both reversible, so no two rows have the
 * same time, and "the newest ten" has only one right answer.
 */
static long
time_of(long id)
{
	uint32_t bits = (uint32_t) id;

	for (int round = 0; round < 4; round++)
	{
		bits = (bits * 2654435761U + 1) % TIME_SPAN;
		bits ^= bits >> 13;
	}
	return FIRST_TIME + (long) bits;
}

/* Titles draw on a random state of their own, so that they leave the other columns unchanged. */
static void
write_title_and_time(long id, const Zipf *vocabulary, uint64_t *title_state)
{
	uint64_t document_state = random_state;

	random_state = *title_state;
	for (int i = 0; i < TITLE_WORDS; i++)
		printf("%c%s", i == 0 ? '\t' : ' ', words[zipf_draw(vocabulary)]);
	printf("\t%ld", time_of(id));
	*title_state = random_state;
	random_state = document_state;
}

static void
write_documents(long rows, bool as_pages)
{
	uint64_t title_state = ~random_state;
	static char shared[SHARED_LISTS][LIST_SIZE];
	Zipf vocabulary = zipf_create(WORDS, 20);
	Zipf groups = zipf_create(GROUPS, 50);

	for (int i = 0; i < SHARED_LISTS; i++)
		draw_list(shared[i], &groups, 0.1);

	for (long id = 1; id <= rows; id++)
	{
		char own[LIST_SIZE];
		char *list = own;

		if (random_fraction() < 0.7)
			list = shared[random_below(SHARED_LISTS)];
		else
			draw_list(own, &groups, 0.5);
		printf("%ld\t%s\t", id, list);

		for (long left = lround(fmax(1, 60 * exp(0.7 * random_normal()))); left > 0; left--)
		{
			fputs(words[zipf_draw(&vocabulary)], stdout);
			if (left > 1)
				putchar(' ');
		}
		if (as_pages)
			write_title_and_time(id, &vocabulary, &title_state);
		putchar('\n');
	}
	free(vocabulary.cumulative);
	free(groups.cumulative);
}

/* Without a popularity to draw by, the groups come from the less popular half. */
static void
write_caller(int user, int group_count, const Zipf *popularity)
{
	bool taken[GROUPS] = {false};

	printf("%d\tuser%d\t", group_count, user);
	for (int left = group_count; left > 0;)
	{
		int group = popularity ? zipf_draw(popularity) : GROUPS / 2 + random_below(GROUPS / 2);

		if (taken[group])
			continue;
		taken[group] = true;
		left--;
		printf("group%d%c", group, left > 0 ? ',' : '\n');
	}
}

static void
write_callers(void)
{
	static const int group_counts[] = {5, 64, 1024, 10000};

	Zipf popularity = zipf_create(GROUPS, POPULARITY_OFFSET);

	for (int class = 0; class < 4; class ++)
		for (int i = 0; i < PER_CLASS; i++)
			write_caller(random_below(USERS), group_counts[class], class > 0 ? &popularity : NULL);
	free(popularity.cumulative);
}

static void
write_pool(void)
{
	Zipf popularity = zipf_create(GROUPS, POPULARITY_OFFSET);

	for (int i = 0; i < POOL_CALLERS; i++)
	{
		write_caller(i * (USERS / POOL_CALLERS), 64, &popularity);
		write_caller(i * (USERS / POOL_CALLERS), 1024, &popularity);
	}
	free(popularity.cumulative);
}

static void
write_queries(void)
{
	for (int i = 0; i < PER_CLASS; i++)
	{
		const char *rare = words[RARE_RANK + i * 100 + random_below(100)];
		const char *medium = words[MEDIUM_RANK - 40 + i * 10 + random_below(10)];
		const char *common = words[COMMON_RANK + i];

		printf("rare\t%s\nmedium\t%s\ncommon\t%s\n", rare, medium, common);
		printf("and\t%s & %s\n", medium, common);
		printf("or\t%s | %s | %s\n", rare, medium, common);
	}
}

int
main(int argc, char **argv)
{
	if (argc >= 3)
		random_state = strtoull(argv[2], NULL, 10);
	spell_words();

	if (argc == 4 && strcmp(argv[1], "documents") == 0)
		write_documents(strtol(argv[3], NULL, 10), false);
	else if (argc == 4 && strcmp(argv[1], "pages") == 0)
		write_documents(strtol(argv[3], NULL, 10), true);
	else if (argc == 3 && strcmp(argv[1], "callers") == 0)
		write_callers();
	else if (argc == 3 && strcmp(argv[1], "pool") == 0)
		write_pool();
	else if (argc == 3 && strcmp(argv[1], "queries") == 0)
		write_queries();
	else
	{
		fputs("usage: corpus {documents|pages} SEED ROWS | {callers|pool|queries} SEED\n", stderr);
		return 2;
	}
	if (fflush(stdout) != 0 || ferror(stdout))
	{
		perror("corpus");
		return 1;
	}
	return 0;
}
