/*
 * Times prepared statements over libpq, so that no interpreter's cost enters
 * a figure. It takes a connection string, reads commands with tab-separated
 * fields from standard input, and answers each with one line:
 *
 *   execute SQL              the first column of the result
 *   prepare SQL              an empty line
 *   time BUDGET PARAMETER... the median milliseconds of the prepared statement,
 *                            then the first column of its result
 *   once PARAMETER...        the same for a single run
 *   rows PARAMETER...        every column of the prepared statement's result
 *   each PARAMETER...        the mean milliseconds of one run with each parameter
 *
 * "time" runs the statement once unmeasured, then until BUDGET milliseconds
 * are spent; a slow statement is run only once more, and one that reaches
 * statement_timeout takes "inf". Any other error ends the program.
 */
#include <libpq-fe.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define MAX_FIELDS 16
#define MIN_RUNS 3
#define MAX_RUNS 1000
#define SLOW_MILLISECONDS 100
#define QUERY_CANCELED "57014"

static PGconn *connection;

static _Noreturn void
fail(const char *message)
{
	fprintf(stderr, "client: %s\n", message);
	exit(1);
}

static PGresult *
checked(PGresult *result)
{
	if (PQresultStatus(result) != PGRES_COMMAND_OK && PQresultStatus(result) != PGRES_TUPLES_OK)
		fail(PQerrorMessage(connection));
	return result;
}

static void
answer(PGresult *result)
{
	for (int row = 0; row < PQntuples(result); row++)
		printf("%s\t", PQgetvalue(result, row, 0));
	putchar('\n');
	fflush(stdout);
	PQclear(result);
}

static double
milliseconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double) now.tv_sec * 1e3 + (double) now.tv_nsec / 1e6;
}

static int
compare_times(const void *a, const void *b)
{
	double left = *(const double *) a;
	double right = *(const double *) b;

	return (left > right) - (left < right);
}

static PGresult *
run_prepared(int count, const char *const *parameters)
{
	return PQexecPrepared(connection, "timed", count, parameters, NULL, NULL, 0);
}

static bool
timed_out(const PGresult *result)
{
	const char *state = PQresultErrorField(result, PG_DIAG_SQLSTATE);

	return state != NULL && strcmp(state, QUERY_CANCELED) == 0;
}

static void
answer_timed(double time, PGresult *result)
{
	if (timed_out(result))
		fputs("inf\t", stdout);
	else
	{
		checked(result);
		printf("%.6f\t", time);
	}
	answer(result);
}

static void
time_once(int count, const char *const *parameters)
{
	double start = milliseconds();
	PGresult *result = run_prepared(count, parameters);

	answer_timed(milliseconds() - start, result);
}

static void
time_prepared(double budget, int count, const char *const *parameters)
{
	PGresult *result = run_prepared(count, parameters);
	double deadline = milliseconds() + budget;
	double times[MAX_RUNS];
	int runs = 0;

	while (!timed_out(result) && runs < MAX_RUNS)
	{
		double start = milliseconds();

		if (runs > 0 && start >= deadline &&
			(runs >= MIN_RUNS || times[runs - 1] > SLOW_MILLISECONDS))
			break;
		PQclear(checked(result));
		result = run_prepared(count, parameters);
		times[runs++] = milliseconds() - start;
	}
	qsort(times, runs, sizeof(double), compare_times);
	answer_timed(runs > 0 ? times[runs / 2] : 0, result);
}

static void
answer_rows(int count, const char *const *parameters)
{
	PGresult *result = checked(run_prepared(count, parameters));

	for (int row = 0; row < PQntuples(result); row++)
		for (int column = 0; column < PQnfields(result); column++)
			printf("%s\t", PQgetvalue(result, row, column));
	putchar('\n');
	fflush(stdout);
	PQclear(result);
}

static void
time_each(char *parameters)
{
	double start = milliseconds();
	int runs = 0;

	for (; parameters != NULL; runs++)
	{
		const char *parameter = strsep(&parameters, "\t");

		PQclear(checked(run_prepared(1, &parameter)));
	}
	printf("%.6f\t\n", (milliseconds() - start) / runs);
	fflush(stdout);
}

static void
obey(char *line)
{
	const char *fields[MAX_FIELDS];
	int count = 0;

	line[strcspn(line, "\n")] = '\0';
	if (strncmp(line, "each\t", 5) == 0)
	{
		time_each(line + 5);
		return;
	}
	while (line != NULL && count < MAX_FIELDS)
		fields[count++] = strsep(&line, "\t");

	if (count == 2 && strcmp(fields[0], "execute") == 0)
		answer(checked(PQexec(connection, fields[1])));
	else if (count == 2 && strcmp(fields[0], "prepare") == 0)
	{
		PQclear(checked(PQexec(connection, "DEALLOCATE ALL")));
		answer(checked(PQprepare(connection, "timed", fields[1], 0, NULL)));
	}
	else if (count >= 2 && line == NULL && strcmp(fields[0], "time") == 0)
		time_prepared(strtod(fields[1], NULL), count - 2, fields + 2);
	else if (line == NULL && strcmp(fields[0], "once") == 0)
		time_once(count - 1, fields + 1);
	else if (line == NULL && strcmp(fields[0], "rows") == 0)
		answer_rows(count - 1, fields + 1);
	else
		fail("malformed command");
}

int
main(int argc, char **argv)
{
	char *line = NULL;
	size_t size = 0;

	if (argc != 2)
		fail("usage: client CONNECTION-STRING");
	connection = PQconnectdb(argv[1]);
	if (PQstatus(connection) != CONNECTION_OK)
		fail(PQerrorMessage(connection));

	while (getline(&line, &size, stdin) > 0)
		obey(line);
	free(line);
	PQfinish(connection);
	return 0;
}
